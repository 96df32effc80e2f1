"""The variances of the exact fit's priors, learnt from the fit itself.

MacKay's rule sets a variance to the sum of squares of its values, over the number of them that
the data determine. `known` is that number for each value: one less posterior over prior variance.
Each `learn` returns how far it moved, on the scale of twice a log likelihood.
"""

import numpy as np
from scipy.special import gammainccinv

from ....antennas import AntennaArray
from ....checks import Array
from ....linalg import TINY, parts, power
from ..coupling import FIRST_COUPLING, Geometry
from ..model.ripple import FALSE_RIPPLE

_IDLE = 0.1  # a variance below this share of the noise is dropped
_LEAP = 30  # the most by which one lesson may scale a variance
_WINDOW = 2  # orders either way that are tested together; a cycle of ripple spreads over as many
_RING_PULL = 3  # the level of all rings counts as this many entries in each
_GAIN_SPREAD = 0.1  # the least relative variance expected of B's diagonal
_GAIN_TAILS = 4  # from the median of the gains' squared deviations to a safe variance


class Spreads:
    """For each of P groups of complex values, one variance of real and one of imaginary parts.

    Values have the shape (member, P). A variance is zero until the residual calls for it.
    """

    def __init__(self, groups: int) -> None:
        self.variances = np.zeros((2, groups))
        self._noise = np.zeros(groups)

    def admit(self, variances: Array) -> None:
        self.variances = np.where(self.variances > 0, self.variances, np.maximum(variances, 0))

    def learn(self, values: Array, known: Array) -> float:
        old, counts = self.variances, known.sum(axis=1)
        new = self._estimate(np.sum(parts(values) ** 2, axis=1), counts)
        new = np.clip(new, old / _LEAP, old * _LEAP)
        self.variances = np.where(new > _IDLE * self._noise, new, 0)
        return _distance(old, new, counts)

    def _estimate(self, squares: Array, counts: Array) -> Array:
        return squares / np.maximum(counts, TINY)


class RippleSpreads(Spreads):
    """The groups are orders of polynomials. Ripple in one order is likely in the next too."""

    def __init__(self, orders: int) -> None:
        super().__init__(orders)
        self.ripple = np.ones((2, orders), bool)  # a level is no ripple, nor is a delay
        self.ripple[:, 0] = self.ripple[1, 1] = False

    def admit_orders(self, gradient: Array, curvature: Array) -> None:
        """Give a variance to each order that stands out from noise, alone or with its neighbours.

        Both arguments are (member, P), for each coefficient taken alone.
        """
        noise = 1 / (2 * np.maximum(curvature, TINY))
        self._noise = np.median(noise, axis=0)
        scores = np.mean((2 * parts(gradient)) ** 2 * noise, axis=1)  # noise gives 1
        odds = FALSE_RIPPLE / np.maximum(np.arange(noise.shape[1]), 1) ** 2

        def excess(score: Array, orders: Array | int) -> Array:
            freedom = len(noise) * orders / 2
            return (score > gammainccinv(freedom, odds) / freedom) * (score - 1) * self._noise

        widths = np.maximum(self._nearby(np.ones(scores.shape), _WINDOW), 1)
        self.admit(excess(scores, 1) * (np.arange(len(odds)) > 0))
        self.admit(excess(self._nearby(scores, _WINDOW) / widths, widths) * self.ripple)

    def _estimate(self, squares: Array, counts: Array) -> Array:
        """The neighbouring orders' variance counts as one more value."""
        nearby = self._nearby(squares, 1) / np.maximum(self._nearby(counts, 1), TINY)
        return (squares + nearby * self.ripple) / np.maximum(counts + self.ripple, TINY)

    def _nearby(self, values: Array, reach: int) -> Array:
        """Sum each order of ripple with those within `reach` of it."""
        orders = np.arange(values.shape[1])
        return (values * self.ripple) @ (np.abs(orders[:, None] - orders) <= reach)


class MatrixSpread:
    """A prior on B that assumes little: gains alike in size, and coupling of mean zero.

    The coupling has one variance for each ring of distance, relative to the two antennas' gains.
    """

    def __init__(self, array: AntennaArray) -> None:
        self._geometry = Geometry(array.positions, array.distances)
        self._coupling = FIRST_COUPLING * self._geometry.decay**3

    def prior(self, B: Array) -> tuple[Array, Array]:
        """Return each entry's mean and variance."""
        gains = np.diagonal(B)
        sizes = np.maximum(np.abs(gains), TINY)
        typical = np.median(sizes)
        spread = max(_GAIN_TAILS * np.median((sizes - typical) ** 2), _GAIN_SPREAD * typical**2)
        variance = self._coupling * np.outer(sizes, sizes) + spread * np.eye(len(B))
        return np.diag(typical * gains / sizes), variance

    def learn(self, B: Array, known: Array) -> float:
        geometry, sizes = self._geometry, np.abs(np.diagonal(B))
        shape = geometry.decay**2
        squares = geometry.apart * power(B) / np.maximum(np.outer(sizes, sizes) * shape, TINY)
        counts = geometry.apart * known
        # The first guess counts as one entry, and so stands where the data show no coupling.
        level = (squares.sum() + FIRST_COUPLING) / (counts.sum() + 1)
        sums, totals = (np.bincount(geometry.rings.ravel(), x.ravel()) for x in (squares, counts))
        levels = (sums + _RING_PULL * level) / (totals + _RING_PULL)
        old, self._coupling = self._coupling, levels[geometry.rings] * shape
        return _distance(old, self._coupling, 2 * counts)


def _distance(old: Array, new: Array, counts: Array) -> float:
    return float(np.sum(counts * np.log((new + TINY) / (old + TINY)) ** 2))
