"""A power spectrum learnt by maximum likelihood. It serves for delays and for Doppler shifts."""

import numpy as np

from ..checks import Array
from ..linalg import diagonals, hermitian

# A line never falls below this share of the noise, so that it can grow again when a wave appears.
_LEAST_POWER = 0.003


class Spectrum:
    """Models M values as independent waves: their covariance is A diag(p) A^H, plus noise.

    Args:
        waves: A, (M, lines), each line's value at each of the M places.
        users: each has its own powers p.

    Attributes:
        powers: (users, lines).
        adjoint: A^H.
    """

    def __init__(self, waves: Array, users: int) -> None:
        self._waves, self.adjoint = waves, np.ascontiguousarray(hermitian(waves))
        self.powers = np.ones((users, waves.shape[1]))

    def precision(self, users: slice, noise: Array) -> Array:
        """Return the inverse covariance, (users, M, M), given the noise at each place."""
        covariance = (self._waves * self.powers[users, None]) @ self.adjoint
        diagonals(covariance)[:] += noise
        return np.linalg.inv(covariance)

    def learn(self, users: slice, precision: Array, seen: Array, noise: Array) -> None:
        """Take one step towards the powers that best explain the sample covariance `seen`.

        Each power is multiplied by what its line's filter passes, over what it should pass:
        a^H Q S Q a / a^H Q a, where Q is `precision`. The likelihood peaks where that is 1.
        """
        filters = precision @ self._waves
        conjugate = filters.conj()
        passed = (conjugate * (seen @ filters)).real.sum(axis=1)
        expected = (conjugate * self._waves).real.sum(axis=1)
        least = noise * (_LEAST_POWER / self.powers.shape[1])
        self.powers[users] = np.maximum(self.powers[users] * passed / expected, least)
