"""The estimate of B at the middle of the band, with the prior that it has learnt so far."""

import numpy as np

from ....antennas import AntennaArray
from ....checks import Array
from ....linalg import TINY, power
from ..prior import Prior
from .posterior import measurement_noise, posterior_mean

_MIN_STRIDE = 0.1  # so that a mean which the data doubt can still come round
_ASTRAY = 4  # a prior that expects this many times the error of an earlier one is given up


class MatrixFit:
    """Each update turns the data into one noisy measurement an entry, and refits the prior.

    Few users on few paths leave directions of B unseen. The measurements' errors are then alike,
    each entry corrects for all the others, and the prior would diverge if it were not restrained.
    """

    def __init__(self, gains: Array, array: AntennaArray, coupled: bool = True) -> None:
        self.B = np.diag(gains)
        self.error = 0.0  # expected squared error, summed over B
        self.freedom = float(len(gains))  # complex parameters spent
        self.stride = 1.0  # the share of its step that the prior's mean last took
        self.prior = Prior(gains, array, coupled)
        self.mean, self.variance = self.B.copy(), self.prior.first_variance
        self._free = np.eye(len(gains), dtype=bool) | coupled
        self._surest = (np.inf, self.mean, self.variance)

    def update(self, gram: Array, matched: Array) -> None:
        """Refit to the normal equations gram B = matched, which are weighted by the noise."""
        B = posterior_mean(gram, matched, self.mean, self.variance, self.B)
        noise = measurement_noise(gram, self.variance)
        pull: Array = matched - gram @ B
        mean, variance = self.prior.learn(B + noise * pull, noise)
        mean = self._without_overshoot(gram, pull, mean) * self._free
        variance = _within_misfit(gram, matched, B, mean, variance) * self._free

        error = float(np.sum(variance * noise / (variance + noise)))
        if error < self._surest[0]:
            self._surest = (error, mean, variance)
        elif error > _ASTRAY * self._surest[0]:
            _, mean, variance = self._surest
        self.mean, self.variance = mean, variance
        self.B = posterior_mean(gram, matched, mean, variance, B) * self._free
        kept = variance / (variance + noise)
        self.error, self.freedom = float(np.sum(kept * noise)), float(kept.sum())

    def refit(self, gram: Array, matched: Array) -> Array:
        """Return B for other data, under the same prior."""
        return posterior_mean(gram, matched, self.mean, self.variance, self.B)

    def growth(self, gram: Array) -> float:
        """Return the error that other data would leave, as a multiple of ours."""
        noise = measurement_noise(gram, self.variance)
        error = np.sum(self.variance * noise / (self.variance + noise))
        return float(error / max(self.error, TINY))

    def _without_overshoot(self, gram: Array, pull: Array, mean: Array) -> Array:
        """Shorten the coupling's step towards `mean` to the one that the data find most likely."""
        step = mean - self.mean
        np.fill_diagonal(step, 0)
        seen, zero = gram @ step, np.zeros_like(step)
        seen -= gram @ posterior_mean(gram, seen, zero, self.variance, zero)
        best = np.vdot(step, pull).real / max(np.vdot(step, seen).real, TINY)
        self.stride = float(np.clip(best, _MIN_STRIDE, 1))
        return mean - step * (1 - self.stride)


def _within_misfit(gram: Array, matched: Array, B: Array, mean: Array, variance: Array) -> Array:
    """Scale the coupling's variance down to what the data's distance from its mean allows."""
    apart = 1 - np.eye(len(B))
    misfit = power(matched - gram @ np.where(apart, mean, B)).sum()
    expected = power(gram).sum(axis=0) @ (variance * apart).sum(axis=1)
    return variance * np.where(apart, misfit / max(expected, misfit, TINY), 1)
