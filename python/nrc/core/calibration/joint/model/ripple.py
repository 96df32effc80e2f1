"""How a chain varies over the band beyond its delay: as much smooth ripple as the data show."""

import numpy as np
from scipy.special import gammainccinv

from ....checks import Array
from ....linalg import TINY, diagonals, power
from ..shrinkage import pooled_variance, with_outliers
from ..stagewise.posterior import NARROWEST

_ORDERS = 48  # follows about a dozen cycles of ripple
FALSE_RIPPLE = 0.01  # the chance that noise passes for the first order; higher ones get less
_UNEVEN_NOISE = 1.5  # the uplink pilots' error falls on magnitudes, which then stray further


class Envelopes:
    """Smooth curves for M chains, (F, M): a level, and polynomials shrunk order by order."""

    def __init__(self, offsets: Array, chains: int) -> None:
        self._basis = polynomials(offsets)
        self.values = np.ones((len(offsets), chains), complex)
        self.level_error = np.zeros(chains)  # relative variance of the mean level
        self.ripple_error = np.zeros(chains)  # relative variance of the rest
        self.freedom = 0.0  # complex parameters spent on ripple

    def fit(self, matched: Array, precision: Array, ripple: bool = True) -> None:
        """Fit the noisy curves matched / precision, whose variances are 1 / precision."""
        total = np.maximum(precision.sum(axis=0), TINY)
        level = matched.sum(axis=0) / total
        size = np.maximum(power(level), TINY)
        self.values = np.broadcast_to(level, matched.shape)
        self.level_error = 1 / np.maximum(total * size, TINY)
        self.ripple_error, self.freedom = np.zeros_like(total), 0.0
        if not ripple or len(matched) == 1:
            return
        variance = self._order_variances(matched - precision * level, precision, size) * size
        orders = np.flatnonzero(variance.any(axis=1))
        if not len(orders):
            return
        basis = self._basis[:, np.append(0, orders + 1)]
        gram = (precision.T[:, None] * basis.T) @ basis
        prior = 1 / np.maximum(variance[orders].T, NARROWEST / total[:, None])
        diagonals(gram)[:, 1:] += prior
        diagonals(gram)[:, 0] = total
        covariance = np.linalg.inv(gram)
        self.values = basis @ (covariance @ (matched.T @ basis)[..., None])[..., 0].T
        posterior = diagonals(covariance)[:, 1:]
        self.ripple_error = posterior.sum(axis=1) / size
        self.freedom = float(np.sum(1 - posterior * prior))

    def _order_variances(self, left: Array, precision: Array, size: Array) -> Array:
        """Return (order, chain): the relative power of each order, or zero where none shows."""
        shapes = self._basis[:, 1:]
        curvature = np.maximum((shapes**2).T @ precision, TINY)
        squares = power(shapes.T @ left / curvature) / size
        noise = 1 / (curvature * size)
        # Half the degrees of freedom: the uplink pilots' error moves only a gain's magnitude.
        freedom = len(size) / 2
        chance = gammainccinv(freedom, FALSE_RIPPLE / np.arange(1, len(noise) + 1)) / freedom
        shown = (squares / noise).mean(axis=1) > chance
        pooled = pooled_variance(squares, noise) * shown[:, None]
        return with_outliers(pooled, squares, _UNEVEN_NOISE * noise)


def polynomials(offsets: Array) -> Array:
    """Return (F, P) polynomials of rising order, orthogonal on these subcarriers, at unit power."""
    x = offsets / max(np.abs(offsets).max(), 1)
    basis = np.ones((len(x), min(len(x), _ORDERS)))
    for order in range(1, basis.shape[1]):
        column, lower = x * basis[:, order - 1], basis[:, :order]
        for _ in range(2):  # the second pass removes what rounding left
            column = column - lower @ (column @ lower) / len(x)
        basis[:, order] = column / np.sqrt(np.mean(column**2))
    return basis
