"""The prior on B: what the other entries suggest for each, given a noisy measurement of all."""

import numpy as np

from ...antennas import AntennaArray
from ...checks import Array
from ...linalg import power
from .coupling import FIRST_COUPLING, Geometry, Scatter, Structure
from .shrinkage import pooled_variance, with_outliers

_MAX_LEVERAGE = 0.7  # an entry that decides more of its own mean would be corrected wildly
_FEW_ANTENNAS = 8  # fewer than these do not tell the spread of their gains
_HOPELESS = 0.5  # log evidence, for each antenna, by which a losing prior is dropped
_BENEFIT = 20  # of the doubt, in log evidence, since a small array's priors learn slowly


class Prior:
    """Several priors on the coupling compete by their evidence. `gains` is B's diagonal."""

    def __init__(self, gains: Array, array: AntennaArray, coupled: bool = True) -> None:
        # Chain gains scale rows and columns alike, so priors are learnt with them taken out.
        self._scale = np.outer(*[np.sqrt(gains)] * 2)
        self.first_variance = np.diag(power(gains))
        self._rivals: list[Scatter] = []
        self._lessons = 0
        if coupled and len(gains) > 1:
            geometry = Geometry(array.positions, array.distances)
            self.first_variance += FIRST_COUPLING * geometry.decay**3 * power(self._scale)
            self._rivals = [Scatter(geometry), Structure(geometry, geometry.wave, given=False)]
            if array.scattering is not None:
                self._rivals.append(Structure(geometry, array.scattering, given=True))

    @property
    def first_coupling(self) -> float:
        """The power that is expected off B's diagonal, before any data."""
        return float(self.first_variance.sum() - np.trace(self.first_variance))

    def learn(self, measured: Array, noise: Array) -> tuple[Array, Array]:
        """Return each entry's mean and variance, from measurements of variance `noise`."""
        count = len(measured)
        mean, variance = np.zeros_like(measured), np.zeros(noise.shape)
        mean_error = np.zeros(noise.shape)
        if self._rivals:
            size = power(self._scale)
            best = self._best_rival(measured / self._scale, noise / size)
            mean, variance = best.mean * self._scale, best.variance * size
            mean_error = best.mean_error * size
        gains, gain_noise = np.diagonal(measured), np.diagonal(noise)
        np.fill_diagonal(mean, gains.mean())
        spread = pooled_variance(power(gains - gains.mean()), gain_noise)
        np.fill_diagonal(variance, spread + gain_noise / (1 if count < _FEW_ANTENNAS else count))
        variance = with_outliers(variance, power(measured - mean), noise + mean_error)

        # The mean was fitted to these measurements. Take each entry's own say back out of it,
        # as expectation propagation does, or the next update would count it twice.
        leverage = np.minimum(mean_error / (variance + noise), _MAX_LEVERAGE)
        mean = measured + (mean - measured) / (1 - leverage)
        return mean, (variance + leverage * noise) / (1 - leverage)

    def _best_rival(self, measured: Array, noise: Array) -> Scatter:
        for rival in self._rivals:
            rival.learn(measured, noise)
        self._lessons += 1
        if len(self._rivals) == 1:
            return self._rivals[0]
        evidence = np.array([rival.evidence(measured, noise) for rival in self._rivals])
        best = self._rivals[evidence.argmax()]
        if self._lessons > 1:
            hopeful = evidence > evidence.max() - _HOPELESS * len(measured) - _BENEFIT
            self._rivals = [self._rivals[i] for i in np.flatnonzero(hopeful)]
        return best
