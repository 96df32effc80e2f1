"""Chains' responses between the subcarriers on which they were measured."""

import numpy as np

from ..checks import Array
from ..slopes import find_slopes, nearest_subcarriers, ramps


class Interpolation:
    """From `known` subcarriers to `places`, which need not be whole.

    Subcarriers in different `groups` have different scales, so a place between two groups, like
    one beyond the band's edge, takes only the nearest subcarrier's value.
    """

    def __init__(self, known: Array, groups: Array, places: Array) -> None:
        self._known, self._places = known, places
        self.nearest = nearest_subcarriers(known, places)
        order = np.argsort(known)
        after = np.searchsorted(known[order], places)
        below, above = order[np.maximum(after - 1, 0)], order[np.minimum(after, len(known) - 1)]
        alike = groups[below] == groups[above]
        self._below, self._above = (np.where(alike, side, self.nearest) for side in (below, above))

    def follow(self, response: Array) -> Array:
        """Interpolate each column of `response`, (F, M), linearly once its delay is taken out."""
        known, places = self._known, self._places
        if np.array_equal(known[self.nearest], places):
            return response[self.nearest]
        slopes = find_slopes(response, known)
        below, above = (
            response[side] * ramps(places - known[side], slopes)
            for side in (self._below, self._above)
        )
        width = np.maximum(known[self._above] - known[self._below], 1)
        share = (places - known[self._below]) / width
        return below + share[:, None] * (above - below)
