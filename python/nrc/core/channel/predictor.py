"""Prediction in time, by the Wiener filter of each user's Doppler spectrum."""

import numpy as np

from ..checks import Array
from ..linalg import TINY, diagonals, hermitian
from ..slopes import ramps
from .band import LEAST_NOISE
from .spectrum import Spectrum

MEMORY = 16  # frames
_LINES = 64  # of the spectrum, over the frame rate
# A new user is taken to be still, but for this share of its power, spread over so many cycles a
# frame with long tails. A larger share would extrapolate a still user's noise.
_PRIOR_SHARE, _PRIOR_WIDTH = 0.01, 0.03
_ABSENT = 1e9  # the noise of a missing uplink, in units of the channel's power
_LEAST_SHARE = 0.2  # a prediction that explains less of the channel gives way to the present
_CENTRING = 0.1  # the share of the mean turn from frame to frame that each fit takes out
_ALL = slice(None)


class Predictor:
    """Keeps each user's last uplinks, and gives its channel at any time near them.

    Times are in frames after the newest uplink. Powers and noises are summed over an uplink.

    Args:
        nodes: (P,) the turn of each value for a sample of delay.
        free: whether the uplinks' phases and timings were estimated, and may be revised.
    """

    def __init__(self, nodes: Array, antennas: int, users: int, free: bool) -> None:
        self._nodes, self._free = nodes, free
        self._shifts = 2 * np.pi * np.fft.fftfreq(_LINES, 1)
        self._waves = ramps(-np.arange(MEMORY), self._shifts)
        self._spectrum = Spectrum(self._waves, users)
        prior = 1 / (1 + (self._shifts / (2 * np.pi * _PRIOR_WIDTH)) ** 2) ** 2
        self._prior = _PRIOR_SHARE * prior / prior.sum()
        self._prior[0] += 1 - _PRIOR_SHARE
        self._history = np.zeros((users, MEMORY, len(nodes), antennas), np.complex64)
        self._flat = self._history.reshape(users, MEMORY, -1)
        self._noise = np.full((users, MEMORY), np.inf)
        self._precision: Array | None = None
        self._filters: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self._absent: list[int] = []
        self._regular = 0  # uplinks in a row that were like the one before

    def restart(self, user: int, level: float) -> None:
        """Forget a user, whose next uplink has the power `level`."""
        self._history[user], self._noise[user] = 0, np.inf
        self._spectrum.powers[user] = level * self._prior
        self._regular = 0

    def push(self, frames: int, values: Array, noise: list[float], regular: bool) -> None:
        """Add an uplink, (K, P, N), `frames` after the last. An absent user's noise is infinite.

        While uplinks are `regular`, with much the same noise, and the same users, the filters stay.
        """
        self._history[:, frames:] = self._history[:, :-frames]
        self._noise[:, frames:] = self._noise[:, :-frames]
        self._history[:, 0], self._noise[:, 0] = values, noise
        absent = [user for user, value in enumerate(noise) if value == np.inf]
        if absent:
            self._history[absent, 0] = 0
        regular, self._absent = regular and absent == self._absent, absent
        if frames > 1:
            self._history[:, 1:frames], self._noise[:, 1:frames] = 0, np.inf
        self._regular = self._regular + 1 if regular and frames == 1 else 0
        if self._regular < MEMORY:
            self._precision, self._filters = None, {}

    def at(self, times: tuple[float, ...]) -> Array:
        """Return the node values at `times`, (K, T, P, N)."""
        values = self._filter(times)[0] @ self._flat
        return values.reshape(len(values), len(times), *self._history.shape[2:])

    def errors(self, times: tuple[float, ...]) -> Array:
        """Return the relative error that the spectrum promises for `at`, (K, T)."""
        return self._filter(times)[1]

    def likeness(self, lag: float) -> Array:
        """Return each user's correlation with itself, `lag` frames later."""
        powers = self._spectrum.powers
        return powers @ np.exp(1j * lag * self._shifts) / powers.sum(axis=1)

    def delay(self, user: int, samples: float) -> None:
        """Delay all of a user's uplinks."""
        self._history[user] *= ramps(self._nodes, np.array([samples])).astype(np.complex64)

    def learn(self) -> None:
        """Improve the spectra by one step, and the uplinks' phases and timings with them."""
        precision = self._inverse()
        seen = (self._flat @ hermitian(self._flat)).astype(complex)
        if self._free:
            self._realign(precision, seen)
            seen = (self._flat @ hermitian(self._flat)).astype(complex)
        least = self._bounded_noise().min(axis=1, keepdims=True)
        self._spectrum.learn(_ALL, precision, seen, least)
        self._precision, self._filters = None, {}

    def _realign(self, precision: Array, seen: Array) -> None:
        """Turn and delay each uplink so that together they are as smooth as can be.

        Each was aligned before the later ones were known. Part of the motion is then taken for
        the user's phase, which widens the spectrum. This is a Gauss-Newton step on x^H Q x.
        """
        history, nodes = self._history, self._nodes - self._nodes.mean()
        whitened = (precision.astype(np.complex64) @ self._flat).reshape(history.shape)
        conjugate = history.conj()
        shapes = np.stack([np.ones_like(nodes), nodes / max(nodes.std(), TINY)])
        gradient = np.einsum("kmpn,kmpn->kmp", conjugate, whitened).imag @ shapes.T
        curvature = (precision * seen.conj()).real
        diagonals(curvature)[:] += 1e-3
        steps = -np.linalg.solve(curvature, gradient)
        # A steady turn is as smooth as none, so nothing else would keep it from growing.
        turn = np.einsum("kmpn,kmpn->kp", conjugate[:, 1:], history[:, :-1]).imag @ shapes.T
        turn /= diagonals(seen).real.sum(axis=1, keepdims=True) + TINY
        steps += _CENTRING * np.arange(MEMORY)[:, None] * turn[:, None]
        angles = ((steps - steps[:, :1]) @ shapes).astype(np.float32)
        history *= (np.cos(angles) + 1j * np.sin(angles))[..., None]

    def _bounded_noise(self) -> Array:
        level = self._spectrum.powers.sum(axis=1, keepdims=True)
        return np.minimum(np.maximum(self._noise, LEAST_NOISE * level), _ABSENT * level)

    def _inverse(self) -> Array:
        if self._precision is None:
            self._precision = self._spectrum.precision(_ALL, self._bounded_noise())
        return self._precision

    def _filter(self, times: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the weight of each uplink at each time, (K, T, MEMORY), and the errors."""
        if times not in self._filters:
            powers = self._spectrum.powers
            lines = ramps(np.array([*times, 0.0]), self._shifts) * powers[:, None]
            shared = lines @ hermitian(self._waves)
            weights = shared @ self._inverse()
            shares = (weights * shared.conj()).real.sum(axis=2) / powers.sum(axis=1)[:, None]
            # A prediction fades as it grows unsure, and ZF would give that user all the power.
            weights *= np.sqrt(shares[:, -1:] / np.maximum(shares, TINY))[..., None]
            weights = np.where(shares[..., None] < _LEAST_SHARE, weights[:, -1:], weights)
            self._filters[times] = weights[:, :-1].astype(np.complex64), 1 - shares[:, :-1]
        return self._filters[times]
