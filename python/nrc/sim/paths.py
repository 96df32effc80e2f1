"""The paths between the antennas and each user, as a burst meets them."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.fft
from scipy.special import jv

from ..core import checks
from ..core.checks import Array
from ..core.waveform.link import Link
from .motion import Journey, Waves
from .propagation import Multipath, sight_lines, steering

_SERIES_ERROR = 1e-4  # in amplitude: what is left out of a gain's change within a burst


class Paths:
    """Scattered paths and any line of sight, at each user's path gain and place.

    Args:
        amplitudes: each user's path gain, (K,).
        line_of_sight_db: the power of the direct path against all the others, or None.
        shifts: each user's largest Doppler shift, in cycles a sample.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        link: Link,
        scattered: Multipath,
        amplitudes: Array,
        line_of_sight_db: float | None,
        shifts: Array,
    ) -> None:
        self.delays, self.journey = scattered.delays, Journey(shifts)
        self._rng, self._link, self._scattered = rng, link, scattered
        self._waves: Waves | None = None  # drawn once somebody moves
        rice = 0.0
        if line_of_sight_db is not None:
            rice = checks.decibels("line_of_sight_db", line_of_sight_db)
        self._amplitudes = amplitudes / math.sqrt(1 + rice)
        phases = np.exp(2j * np.pi * rng.random((link.users, 1)))
        directions = sight_lines(rng, link.array, link.users)
        self._direct = math.sqrt(rice) * phases * steering(link.array, directions)
        self._direct_cosines = np.cos(np.pi * rng.random(link.users))
        self._first = np.abs(self.delays).argmin()  # the path that the line of sight joins
        self._still = scattered.gains.transpose(2, 0, 1).copy()
        self._still[:, self._first] += self._direct
        self._still *= self._amplitudes[:, None, None]

    def during(
        self, users: range, start: float, count: int
    ) -> Iterator[tuple[Array, Array | None]]:
        """Yield the terms of the users' gains over `count` samples from the air's time `start`.

        Each is gains, (user, path, N), and their weights, (user, time); None stands for ones.
        This is Chebyshev's series in the distance gone. A walker's burst needs four terms or so.
        """
        first, last = self.journey.distances(np.array([start, start + count - 1]))[users].T
        if not last.any():
            yield self._still[users], None
            return
        middle, reach = (first + last)[:, None] / 2, (last - first)[:, None] / 2
        terms = _terms_needed(2 * np.pi * reach.max())
        nodes = middle + reach * np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        at_nodes = [self._gains(user, places) for user, places in zip(users, nodes, strict=True)]
        series = scipy.fft.dct(np.stack(at_nodes, axis=1), axis=0) / terms
        yield series[0] / 2, None
        distances = self.journey.distances(start + np.arange(count))[users]
        places = (distances - middle) / np.where(reach > 0, reach, np.inf)
        before, weights = np.ones_like(places), places
        for gains in series[1:]:
            yield gains, weights.astype(np.float32)
            before, weights = weights, 2 * places * weights - before

    def _gains(self, user: int, distances: Array) -> Array:
        """Return a user's gains, (distance, path, N), at `distances` along its way."""
        if self._waves is None:
            self._waves = Waves(
                self._rng, self._link, self._scattered.gains, self._scattered.powers
            )
        gains = self._waves.along(user, distances)
        turns = np.exp(2j * np.pi * self._direct_cosines[user] * distances)
        gains[:, self._first] += np.outer(turns, self._direct[user])
        return gains * self._amplitudes[user]


def _terms_needed(angle: float) -> int:
    """Term n of a wave that turns by `angle` either way has the size 2 J_n(angle)."""
    terms = math.floor(angle) + 1
    while 2 * jv(terms, angle) > _SERIES_ERROR:
        terms += 1
    return terms
