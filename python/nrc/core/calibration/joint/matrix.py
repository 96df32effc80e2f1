"""The estimate of B at the middle of the band, with the prior that it has learnt so far."""

import numpy as np

from ...checks import Array
from ...linalg import TINY, power
from .coupling import FIRST_COUPLING, Geometry, Scatter, Structure
from .posterior import measurement_noise, posterior_mean
from .shrinkage import pooled_variance, with_outliers

_MAX_LEVERAGE = 0.7
_MIN_STRIDE = 0.1
_ASTRAY = 4  # a prior that expects this many times the error of an earlier one is given up
_HOPELESS = 0.5  # log evidence, for each antenna, by which a losing prior is dropped


class MatrixFit:
    """Each update turns the data into one noisy measurement an entry, and refits the prior.

    Few users on few paths leave directions of B unseen. The measurements' errors are then alike,
    each entry corrects for all the others, and the prior would diverge if it were not restrained.
    """

    def __init__(
        self, gains: Array, positions: Array, distances: Array, scattering: Array | None
    ) -> None:
        self.B = np.diag(gains)
        self.error = 0.0  # expected squared error, summed over B
        self.freedom = float(len(gains))  # complex parameters spent
        self.stride = 1.0  # the share of its step that the prior's mean last took
        self.mean = self.B.copy()
        self.variance = np.diag(power(gains))
        self._priors: list[Scatter] = []
        self._updates = 0
        self._surest = (np.inf, self.mean, self.variance)
        # Chain gains scale rows and columns alike, so priors are learnt with them taken out.
        self._scale = np.outer(*[np.sqrt(gains)] * 2)
        if len(gains) > 1:
            geometry = Geometry(positions, distances)
            self.variance += FIRST_COUPLING * geometry.decay**3 * power(self._scale)
            self._priors = [Scatter(geometry), Structure(geometry, geometry.wave, given=False)]
            if scattering is not None:
                self._priors.append(Structure(geometry, scattering, given=True))
        self.first_variance = self.variance

    def update(self, gram: Array, matched: Array) -> None:
        """Refit to the normal equations gram B = matched, which are weighted by the noise."""
        B = posterior_mean(gram, matched, self.mean, self.variance, self.B)
        noise = measurement_noise(gram, self.variance)
        pull: Array = matched - gram @ B
        mean, variance = self._learn(B + noise * pull, noise)
        mean = self._without_overshoot(gram, pull, mean)
        variance = _within_misfit(gram, matched, B, mean, variance)

        error = float(np.sum(variance * noise / (variance + noise)))
        if error < self._surest[0]:
            self._surest = (error, mean, variance)
        elif error > _ASTRAY * self._surest[0]:
            _, mean, variance = self._surest
        self.mean, self.variance = mean, variance
        self.B = posterior_mean(gram, matched, mean, variance, B)
        kept = variance / (variance + noise)
        self.error, self.freedom = float(np.sum(kept * noise)), float(kept.sum())

    def _learn(self, measured: Array, noise: Array) -> tuple[Array, Array]:
        """Return the mean and variance that the other entries suggest for each."""
        count = len(measured)
        mean, variance = np.zeros_like(measured), np.zeros(noise.shape)
        mean_error = np.zeros(noise.shape)
        if self._priors:
            size = power(self._scale)
            best = self._best_prior(measured / self._scale, noise / size)
            mean, variance = best.mean * self._scale, best.variance * size
            mean_error = best.mean_error * size
        gains, gain_noise = np.diagonal(measured), np.diagonal(noise)
        np.fill_diagonal(mean, gains.mean())
        spread = pooled_variance(power(gains - gains.mean()), gain_noise)
        np.fill_diagonal(variance, spread + (gain_noise if count < 8 else gain_noise / count))
        variance = with_outliers(variance, power(measured - mean), noise + mean_error)

        # The mean was fitted to these measurements. Take each entry's own say back out of it,
        # as expectation propagation does, or the next update would count it twice.
        leverage = np.minimum(mean_error / (variance + noise), _MAX_LEVERAGE)
        mean = measured + (mean - measured) / (1 - leverage)
        return mean, (variance + leverage * noise) / (1 - leverage)

    def _without_overshoot(self, gram: Array, pull: Array, mean: Array) -> Array:
        """Shorten the coupling's step towards `mean` to the one that the data find most likely."""
        step = mean - self.mean
        np.fill_diagonal(step, 0)
        seen, zero = gram @ step, np.zeros_like(step)
        seen -= gram @ posterior_mean(gram, seen, zero, self.variance, zero)
        best = np.vdot(step, pull).real / max(np.vdot(step, seen).real, TINY)
        self.stride = float(np.clip(best, _MIN_STRIDE, 1))
        return mean - step * (1 - self.stride)

    def _best_prior(self, measured: Array, noise: Array) -> Scatter:
        for prior in self._priors:
            prior.learn(measured, noise)
        self._updates += 1
        if len(self._priors) == 1:
            return self._priors[0]
        evidence = np.array([prior.evidence(measured, noise) for prior in self._priors])
        best = self._priors[evidence.argmax()]
        if self._updates > 1:
            hopeful = evidence > evidence.max() - _HOPELESS * len(measured) - 20
            self._priors = [
                prior for prior, keep in zip(self._priors, hopeful, strict=True) if keep
            ]
        return best


def _within_misfit(gram: Array, matched: Array, B: Array, mean: Array, variance: Array) -> Array:
    """Scale the coupling's variance down to what the data's distance from its mean allows."""
    apart = 1 - np.eye(len(B))
    misfit = power(matched - gram @ np.where(apart, mean, B)).sum()
    expected = power(gram).sum(axis=0) @ (variance * apart).sum(axis=1)
    return variance * np.where(apart, misfit / max(expected, misfit, TINY), 1)
