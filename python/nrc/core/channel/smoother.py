"""Smoothing over the band, by the Wiener filter of each user's delay profile."""

from dataclasses import dataclass, field

import numpy as np

from ..checks import Array
from ..linalg import hermitian, power
from .band import Band
from .spectrum import Spectrum

_STEPS = 2  # lines of the profile to each delay that the band resolves
_UPLINKS = 4  # the profile is fitted to the last so many
_FIRST_FITS = 5  # of a new profile, each as soon as can be
_PERIOD = 32  # uplinks between later fits
_MOST_NODES = 80  # beyond this a fit takes too long, and the basis alone smooths


@dataclass
class _Progress:
    recent: list[Array] = field(default_factory=list)  # uplinks, the newest first
    precision: Array | None = None
    fits: int = 0
    wait: int = 0  # uplinks until the next fit


class Smoother:
    """Learns where each user's paths lie, and takes the noise at other delays away.

    Attributes:
        passed: for each user, the share of the noise that is left.
    """

    def __init__(self, band: Band, users: int) -> None:
        self._size = len(band.nodes)
        self._delays = band.delays(_STEPS)
        self._profile = Spectrum(band.paths(self._delays), users)
        self._identity = np.eye(self._size)
        self._filters = np.array([self._identity] * users, np.complex64)
        self._progress = [_Progress() for _ in range(users)]
        self.passed = [1.0] * users

    def restart(self, user: int) -> None:
        """Forget a user's profile. Its uplinks pass unchanged until the next `learn`."""
        self._filters[user], self.passed[user] = self._identity, 1.0
        self._progress[user] = _Progress()

    def apply(self, values: Array) -> Array:
        """Smooth node values, (K, P, N)."""
        return self._filters @ values

    def remember(self, user: int, values: Array, urgent: bool = False) -> None:
        """Keep a user's (P, N) to learn from, and soon if it is `urgent`."""
        progress = self._progress[user]
        progress.recent = [values, *progress.recent[: _UPLINKS - 1]]
        progress.wait = min(progress.wait, 0) - 1 if urgent else progress.wait - 1

    def knows(self, user: int) -> bool:
        """Return whether a user's profile has had its first fits, or is to have none."""
        return self._progress[user].fits >= _FIRST_FITS or self._size > _MOST_NODES

    def most_due(self, users: list[int]) -> int | None:
        """Return the one of `users` whose profile has waited longest for a fit, if any is due."""
        user = min(users, key=lambda user: self._progress[user].wait)
        return user if self._progress[user].wait < 0 and self._size <= _MOST_NODES else None

    def learn(self, user: int, noise: float) -> None:
        """Improve a user's profile by one step. `noise` is the variance of each value's."""
        progress, one, noises = self._progress[user], slice(user, user + 1), np.array([[noise]])
        values = np.hstack(progress.recent).astype(complex)
        seen = values @ hermitian(values) / values.shape[1]
        if progress.precision is None:
            self._profile.powers[user] = (seen.trace().real / self._size + noise) / len(
                self._delays
            )
            progress.precision = self._profile.precision(one, noises)
        self._profile.learn(one, progress.precision, seen, noises)
        progress.precision = self._profile.precision(one, noises)
        # C (C + noise)^-1, from the inverse that is at hand.
        self._filters[user] = self._identity - noise * progress.precision[0]
        self.passed[user] = float(power(self._filters[user]).sum()) / self._size
        progress.fits += 1
        progress.wait = 0 if progress.fits < _FIRST_FITS else _PERIOD

    def mean_delay(self, user: int) -> float:
        """Return the middle of a user's profile, in samples."""
        powers = self._profile.powers[user]
        return float(powers @ self._delays / powers.sum())
