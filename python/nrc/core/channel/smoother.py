"""Smoothing over the band, by the Wiener filter of each user's delay profile."""

import numpy as np

from ..checks import Array
from ..linalg import hermitian, power
from .band import Band
from .spectrum import Spectrum

_STEPS = 2  # lines of the profile to each delay that the band resolves
_UPLINKS = 4  # the profile is fitted to the last so many
_MOST_NODES = 80  # beyond this a fit takes too long, and the basis alone smooths


class Smoother:
    """Learns where each user's paths lie, and takes the noise at other delays away.

    Attributes:
        passed: (K,) the noise that is left in all of an antenna's nodes, in units of one's.
        fits: (K,) the steps taken since each user's `restart`.
    """

    def __init__(self, band: Band, users: int) -> None:
        self._size = len(band.nodes)
        self._delays = band.delays(_STEPS)
        self._profile = Spectrum(band.paths(self._delays), users)
        self._identity = np.eye(self._size)
        self._filters = np.empty((users, self._size, self._size), np.complex64)
        self._precisions: list[Array | None] = [None] * users
        self._recent: list[list[Array]] = [[] for _ in range(users)]
        self.passed, self.fits = np.empty(users), [0] * users
        for user in range(users):
            self.restart(user)

    def restart(self, user: int) -> None:
        self._filters[user], self.passed[user] = self._identity, self._size
        self._precisions[user], self._recent[user], self.fits[user] = None, [], 0

    def apply(self, values: Array) -> Array:
        """Smooth node values, (K, P, N)."""
        return self._filters @ values

    def remember(self, user: int, values: Array) -> None:
        self._recent[user] = [values, *self._recent[user][: _UPLINKS - 1]]

    def learn(self, user: int, noise: float) -> None:
        """Improve a user's profile by one step, from the values remembered."""
        self.fits[user] += 1
        if self._size > _MOST_NODES:
            return
        one, noises = slice(user, user + 1), np.array([[noise]])
        values = np.hstack(self._recent[user]).astype(complex)
        seen = values @ hermitian(values) / values.shape[1]
        precision = self._precisions[user]
        if precision is None:
            self._profile.powers[user] = seen.trace().real / self._size / len(self._delays)
            precision = self._profile.precision(one, noises)
        self._profile.learn(one, precision, seen, noises)
        self._precisions[user] = precision = self._profile.precision(one, noises)
        self._filters[user] = self._identity - noise * precision[0]
        self.passed[user] = power(self._filters[user]).sum()

    def mean_delay(self, user: int) -> float:
        """Return the middle of a user's profile, in samples."""
        powers = self._profile.powers[user]
        return float(powers @ self._delays / powers.sum())
