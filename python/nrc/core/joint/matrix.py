"""The estimate of B at the middle of the band, with the prior that it has learnt so far."""

import numpy as np

from ..checks import Array
from ..linalg import power
from .coupling import FIRST_COUPLING, Geometry, Scatter, Structure
from .posterior import measurement_noise, posterior_mean
from .shrinkage import pooled_variance, with_outliers

_MAX_LEVERAGE = 0.7
_HOPELESS = 0.5  # log evidence, for each antenna, by which a losing prior is dropped


class MatrixFit:
    """Each update turns the data into one noisy measurement an entry, and refits the prior."""

    def __init__(
        self, gains: Array, positions: Array, distances: Array, scattering: Array | None
    ) -> None:
        self.B = np.diag(gains)
        self.error = 0.0  # expected squared error, summed over B
        self.freedom = float(len(gains))  # complex parameters spent
        self.mean = self.B.copy()
        self.variance = np.diag(power(gains))
        self._priors: list[Scatter] = []
        self._updates = 0
        # Chain gains scale rows and columns alike, so priors are learnt with them taken out.
        self._scale = np.outer(*[np.sqrt(gains)] * 2)
        if len(gains) > 1:
            geometry = Geometry(positions, distances)
            self.variance += FIRST_COUPLING * geometry.decay**3 * np.abs(self._scale) ** 2
            self._priors = [Scatter(geometry), Structure(geometry, geometry.wave, given=False)]
            if scattering is not None:
                self._priors.append(Structure(geometry, scattering, given=True))
        self.first_variance = self.variance

    def update(self, gram: Array, matched: Array) -> None:
        """Refit to the normal equations gram B = matched, which are weighted by the noise."""
        B = posterior_mean(gram, matched, self.mean, self.variance, self.B)
        noise = measurement_noise(gram, self.variance)
        measured = B + noise * (matched - gram @ B)

        mean, variance = np.zeros_like(B), np.zeros(B.shape)
        mean_error = np.zeros(B.shape)
        if self._priors:
            size = power(self._scale)
            best = self._best_prior(measured / self._scale, noise / size)
            mean, variance = best.mean * self._scale, best.variance * size
            mean_error = best.mean_error * size
        gains, gain_noise = np.diagonal(measured), np.diagonal(noise)
        np.fill_diagonal(mean, gains.mean())
        spread = pooled_variance(power(gains - gains.mean()), gain_noise)
        np.fill_diagonal(variance, spread + (gain_noise if len(B) < 8 else gain_noise / len(B)))
        variance = with_outliers(variance, power(measured - mean), noise + mean_error)

        # The mean was fitted to these measurements. Take each entry's own say back out of it,
        # as expectation propagation does, or the next update would count it twice.
        leverage = np.minimum(mean_error / (variance + noise), _MAX_LEVERAGE)
        self.mean = measured + (mean - measured) / (1 - leverage)
        self.variance = (variance + leverage * noise) / (1 - leverage)
        self.B = posterior_mean(gram, matched, self.mean, self.variance, B)
        kept = self.variance / (self.variance + noise)
        self.error, self.freedom = float(np.sum(kept * noise)), float(kept.sum())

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
