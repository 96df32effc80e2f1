"""The noise on one capture's downlink, as the residual of a model shows it."""

import numpy as np

from ....checks import Array
from ....linalg import TINY, hermitian, power
from ..inputs.reduction import Reduction
from ..shrinkage import usual_level

_FLOOR = 1e-13  # of the signal's power; keeps noiseless data within double precision
_POOLING = 30  # a row's own residual outweighs its user's mean beyond this many samples
_RANK_FLOOR = 1e-12  # of the strongest direction: users with one channel span no second


class Noise:
    """Each row of the downlink, one user on one subcarrier, has white noise of its own `level`.

    In a sounding, the error of the uplink pilots also mixes the users. That adds noise within
    the K dimensions that the model's rows span, so those keep less weight, and the rest measure
    the level.

    Args:
        model: (F, K, N) what the downlink should be.
        gain: (F, K) the power with which an error of the uplink reaches the model.
        spent: the share of the noise that the fit has absorbed.
        unsmoothed: (K,) the share of the uplink pilots' noise that is still in the model.
    """

    def __init__(
        self, data: Reduction, model: Array, gain: Array, spent: float, unsmoothed: Array
    ) -> None:
        count, users, antennas = model.shape
        residual, samples = data.downlink - model, antennas
        self._span = np.zeros((count, 0, antennas), complex)  # orthonormal rows
        extra = np.zeros((count, users, 0))
        self._pilot_noise: Array = np.zeros((count, users))
        if data.pilot_noise is not None:
            strengths, self._span = _row_span(model)
            self._pilot_noise = data.pilot_noise * unsmoothed
            mixing = (data.pilot_noise * data.leakage)[..., None] * strengths[:, None]
            extra = mixing + (self._pilot_noise * gain)[..., None]
            if users < antennas:
                residual -= residual @ hermitian(self._span) @ self._span
                samples -= users

        squares = power(residual)
        level = usual_level(squares.sum(axis=2) / samples, samples, _POOLING)
        self.level = np.maximum(level / (1 - spent), _FLOOR)  # (F, K)
        self._kept = self.level[..., None] / (self.level[..., None] + extra)
        # (F, K): the mean weight of a row's dimensions, against one that has `level` alone
        self.share = 1 - np.sum(1 - self._kept, axis=2) / antennas

        # The residual is the noise of both directions, and their floors tell the parts.
        bound = data.uplink_noise * unsmoothed
        self._uplink_noise = bound * np.minimum(
            self.level / np.maximum(bound * gain + data.downlink_floor, TINY), 1
        )
        by_antenna = np.mean(squares / self.level[..., None], axis=(0, 1)) + TINY
        trust = count * users / (count * users + _POOLING)
        self._by_antenna = 1 + trust * (by_antenna / by_antenna.mean() - 1)

    def weigh(self, rows: Array) -> Array:
        """Multiply each of `rows`, (F, K, N), by the inverse of its noise's covariance."""
        inside = rows @ hermitian(self._span)
        return (rows - (inside * (1 - self._kept)) @ self._span) * (1 / self.level[..., None])

    def precisions(self) -> Array:
        """Return (F, K, N, N): the matrices by which `weigh` multiplies."""
        span = self._span[:, None]
        lost = (hermitian(span) * (1 - self._kept)[:, :, None]) @ span
        return (np.eye(span.shape[3]) - lost) * (1 / self.level[..., None, None])

    def blame(self, residual: Array) -> Array:
        """Return the weighted residual, times the variance of the uplink in each direction."""
        inside = residual @ hermitian(self._span)
        outside = (residual - inside @ self._span) * (1 / self._by_antenna)
        inside *= self._kept * (self._pilot_noise / self.level)[..., None]
        return outside * (self._uplink_noise / self.level)[..., None] + inside @ self._span

    @property
    def false_energy(self) -> Array:
        """(F, K): what the uplink's noise adds to its weighted energy.

        A sounding's uplink is sharpened by the same echo that gives its downlink, so beyond the
        users' span their errors agree, and shrink no gain.
        """
        _, spanned, antennas = self._span.shape
        if spanned:
            return self._pilot_noise * self._kept.sum(axis=2) / self.level
        return self._uplink_noise * antennas / self.level


def _row_span(model: Array) -> tuple[Array, Array]:
    """Return the energy, (F, K), in each of the orthonormal directions that the rows span."""
    strengths, vectors = np.linalg.eigh(model @ hermitian(model))
    strengths = np.maximum(strengths, _RANK_FLOOR * strengths[:, -1:] + TINY)
    return strengths, hermitian(vectors / np.sqrt(strengths)[:, None]) @ model
