"""The stage that precodes each frame of data."""

from functools import lru_cache

import numpy as np

from .. import checks
from ..calibration import precoding
from ..calibration.result import Calibration
from ..checks import Array
from ..linalg import TINY
from ..waveform import packets
from ..waveform.link import Link

# Of an equal share of the power. Zero forcing would give a near user next to nothing, and leave it
# at the mercy of what leaks from a far user's beam.
_LEAST_SHARE = 0.1


class Precoder:
    """Keeps its weights for as long as the channel and its settings stay the same.

    `pilot` makes frames for radios. The shared pilot symbol of free-running users goes before the
    data, and since each user then finds its own gain, none gets less than a small share of power.
    """

    def __init__(
        self,
        link: Link,
        scheme: str = "zf",
        calibrated: bool = True,
        regularization: float = precoding.DEFAULT_REGULARIZATION,
        pilot: bool = False,
    ) -> None:
        self.link, self.calibrated = link, bool(calibrated)
        self.channels: Array | None = None
        self._regularization = checks.number("regularization", regularization, 0)
        self._on_radios = bool(pilot)
        self._pilot: Array | None = None
        if pilot and not link.locked:
            parts = [packets.downlink_pilot(link, user) for user in range(link.users)]
            self._pilot = np.stack(parts, axis=1)[None]
        self._correction: precoding.Correction | None = None
        self._settings: tuple = ()
        self.set_scheme(scheme)

    def set_scheme(self, scheme: str) -> None:
        self._scheme = checks.choice("scheme", scheme, precoding.SCHEMES)

    def set_calibration(self, calibration: Calibration | None) -> None:
        carriers = self.link.subcarriers
        self._correction = (
            precoding.Correction(calibration, carriers, np.complex64) if calibration else None
        )

    def set_channels(self, channels: Array | None) -> None:
        """Take (T, F, N, K), evenly spaced from a frame's first symbol to its last."""
        if channels is not self.channels:  # the tracker gives the same array while users rest
            self.channels, self._settings = channels, ()

    def shape(self, data: Array) -> tuple[int, int, int]:
        """That of `data` when it is precoded."""
        return len(data) + (self._pilot is not None), data.shape[1], self.link.antennas

    def precode(self, data: Array, out: Array | None = None) -> Array:
        """Turn (symbol, F, K) into (symbol, F, N), at unit total power on the mean subcarrier."""
        assert self.channels is not None
        settings = (self._correction if self.calibrated else None, self._scheme)
        if settings != self._settings:
            self._settings, self._weights = settings, self._solve(self.channels, *settings)
        if out is None:
            out = np.empty(self.shape(data), np.complex64)
        if self._pilot is not None:
            data = np.concatenate([self._pilot, data])
        if len(self.channels) > 1:
            # Weights that move are the same as fixed weights on data that fade in and out.
            blend = _blend(len(data), len(self.channels))
            data = np.stack([data * share for share in blend], axis=2).reshape(*data.shape[:2], -1)
        sent, driven = (side.view(np.float32).swapaxes(0, 1) for side in (data, out))
        np.matmul(sent, self._weights, out=driven)
        return out

    def _solve(
        self, channels: Array, correction: precoding.Correction | None, scheme: str
    ) -> Array:
        weights = precoding.transposed_weights(channels, correction, scheme, self._regularization)
        if self._on_radios:
            _raise_least_shares(weights)
        _, count, _, antennas = weights.shape
        return precoding.as_real(weights.swapaxes(0, 1).reshape(count, -1, antennas))


def _raise_least_shares(weights: Array) -> None:
    parts = weights.view(np.float32)
    spent = np.einsum("tfkn,tfkn->k", parts, parts)
    least = _LEAST_SHARE * spent.mean()
    if spent.min() < least:
        wanted = np.maximum(spent, least) * (spent > 0)
        parts *= np.sqrt(wanted * (spent.sum() / wanted.sum()) / (spent + TINY))[:, None]


@lru_cache(maxsize=8)
def _blend(symbols: int, knots: int) -> Array:
    """Return each knot's share in each symbol, (knot, symbol, 1, 1), by linear interpolation."""
    distances = np.abs(np.linspace(0, knots - 1, symbols) - np.arange(knots)[:, None])
    return np.maximum(1 - distances, 0).astype(np.float32)[..., None, None]
