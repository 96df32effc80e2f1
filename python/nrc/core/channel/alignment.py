"""A free-running user's phase and timing, which change from uplink to uplink."""

import numpy as np

from ..checks import Array
from ..linalg import TINY, power
from ..slopes import ramps
from .band import Band, energy

_STEPS = 8  # of the search, to each delay that the band resolves
_PREFER_NEAR = 1e-3  # breaks the ties between delays that few subcarriers cannot tell apart
_LEAST_JUMP = 0.02  # a jump of the chains' phases changes the channel by this share or more,
_EXPLAINED = 0.25  # and undoing it leaves at most this share of the change


class Aligner:
    """Compares node values, (K, P, N), with those that were expected."""

    def __init__(self, band: Band) -> None:
        self._nodes = band.nodes
        self._delays = band.delays(_STEPS)
        self._step = self._delays[1] - self._delays[0]
        undo = ramps(band.nodes, -self._delays)
        self._search = (undo * (1 - _PREFER_NEAR * abs(self._delays) / band.reach)).astype("c8")
        # The correlation at each delay, and its first two derivatives.
        self._moments = undo.T[:, None] * (-1j * band.nodes) ** np.arange(3)[:, None]

    def find(self, expected: Array, values: Array) -> tuple[list[float], list[complex]]:
        """Return each user's delay, and its correlation with that delay undone."""
        products = np.einsum("kpn,kpn->kp", expected.conj(), values)
        peaks = abs(products @ self._search).argmax(axis=1)
        moments = (self._moments[peaks] @ products[..., None])[..., 0]
        delays, correlations = [], []
        for peak, (value, slope, curve) in zip(peaks.tolist(), moments.tolist(), strict=True):
            # One step of Newton's method, towards the peak of log |value|.
            step = 0.0
            if value:
                bend = (curve / value - (slope / value) ** 2).real
                step = -(slope / value).real / min(bend, -TINY)
            if abs(step) > self._step:
                step = 0.0
            delays.append(self._delays[peak] + step)
            correlations.append(value + step * slope + step**2 / 2 * curve)
        return delays, correlations

    def chains_turned(self, expected: Array, values: Array, noise: Array) -> bool:
        """Return whether one new phase for each antenna explains how all these users changed.

        Motion gives each path and user its own change, and changes the antennas' levels too.
        `noise` is the energy, (K,), by which each user would differ if nothing had changed.
        """
        products = (expected.conj() * values).swapaxes(1, 2)
        correlations = products @ self._search
        peaks = power(correlations).sum(axis=1).argmax(axis=1)
        by_antenna = correlations[np.arange(len(peaks)), :, peaks]
        energies = (energy(expected) + energy(values)).sum(axis=1)
        common = np.linalg.svd(by_antenna / energies[:, None])[2][0]
        before = energies - 2 * abs(by_antenna.sum(axis=1))
        after = energies - 2 * abs(by_antenna @ np.exp(-1j * np.angle(common)))
        changed = before - noise > _LEAST_JUMP * energies / 2
        return bool((changed & (after - noise < _EXPLAINED * (before - noise))).all())
