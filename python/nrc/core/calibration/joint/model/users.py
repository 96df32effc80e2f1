"""The users' responses over the band: for each, a gain, a phase slope and a smooth ripple."""

import numpy as np

from ....checks import Array
from ....linalg import TINY, power
from ....slopes import find_slopes, ramps
from ..shrinkage import shrink
from .ripple import Envelopes


class Users:
    """Fits downlink[f, k] = responses[f, k] steered[f, k], for rows of N antennas.

    It starts from the highest peak of each user's periodogram.
    """

    def __init__(self, steered: Array, downlink: Array, subcarriers: Array, offsets: Array) -> None:
        self._offsets = offsets
        matched = np.einsum("fkn,fkn->fk", steered.conj(), downlink)
        self.slopes = find_slopes(matched, subcarriers)
        turns = ramps(offsets, self.slopes)
        energy = np.maximum(power(steered).sum(axis=(0, 2)), TINY)
        self.responses = turns * (matched * turns.conj()).sum(axis=0) / energy  # (F, K)
        self.level_error = np.zeros(len(energy))  # relative variance of each user's mean level
        self.shape_error = np.zeros(len(energy))  # and of its slope and ripple
        self.freedom = 0.0  # complex parameters spent on ripple
        self._envelopes = Envelopes(offsets, len(energy))

    def fit(self, matched: Array, precision: Array, ripple: bool) -> None:
        """Fit the noisy responses matched / precision, whose variances are 1 / precision."""
        slope_error = self._refine_slopes(matched, precision) if len(matched) > 1 else 0.0
        turns = ramps(self._offsets, self.slopes)
        envelopes = self._envelopes
        envelopes.fit(matched * turns.conj(), precision, ripple)
        self.responses = envelopes.values * turns
        self.level_error, self.freedom = envelopes.level_error, envelopes.freedom
        self.shape_error = slope_error + envelopes.ripple_error

    def _refine_slopes(self, matched: Array, precision: Array) -> Array:
        """Take a Newton step. Return the relative variance that the slopes add."""
        offsets = self._offsets
        matched = matched * ramps(offsets, -self.slopes)
        total = precision.sum(axis=0)
        level = matched.sum(axis=0) / total
        lever = offsets[:, None] - offsets @ precision / total
        curvature = np.maximum(power(level) * (precision * lever**2).sum(axis=0), TINY)
        step = (level.conj() * (lever * matched).sum(axis=0)).imag / curvature
        reach = 1 / np.abs(offsets).max()  # a radian at the band's edge
        noise = np.minimum(0.5 / curvature, reach**2)
        self.slopes, kept = shrink(self.slopes + np.clip(step, -reach, reach), noise)
        return kept * noise * np.var(offsets)
