"""The antennas' delays, as phase slopes of the rows and columns of B.

The diagonal of B shows each antenna's `total` slope: transmit minus receive. Entry (m, n) turns
with antenna m's receive chain and antenna n's transmit chain, so the coupling between neighbours
tells the two apart. A row takes half the total plus an `excess`, which its column gives back.
"""

import numpy as np

from ....checks import Array
from ....linalg import TINY, diagonals, hermitian
from ..delay_search import Stacked, looks_delayed, nearest_antennas, search_excess
from ..shrinkage import with_outliers
from .matrix import MatrixFit
from .posterior import NARROWEST

_SIGMAS = 3  # by which a spread of delays must stand out before it is fitted
_WIDEST = 1e-10  # of the curvature: the least precision of a prior


class Delays:
    """The slopes of N antennas, in radians a subcarrier."""

    def __init__(self, total: Array, distances: Array) -> None:
        self.total = total - np.median(total)  # the users take what is common
        self.excess = np.zeros_like(total)
        self.error = 0.0  # the relative variance that they add to B
        self.freedom = 0.0  # complex parameters spent
        self._distances = distances
        self._support = nearest_antennas(distances)

    @property
    def rows(self) -> Array:
        return self.total / 2 + self.excess

    def search(self, model: Stacked, matrix: MatrixFit, ripple: float) -> bool:
        """Look for a far better excess on a grid, and say whether there was one."""
        if not self.freedom and not looks_delayed(model, self._support):
            return False
        variance = matrix.prior.first_variance
        change = search_excess(model, matrix.B, variance, self._distances, ripple)
        self.excess = self.excess + change
        return bool(change.any())

    def refine(self, model: Stacked, matrix: MatrixFit) -> float:
        """Take a Gauss-Newton step, under priors whose widths the data set.

        Returns the step's mean square, in variances of a slope.
        """
        count, offsets = len(self.total), model.offsets
        curvature, gradient = self._derivatives(model, matrix)
        slopes = np.concatenate([self.total, self.excess])
        gradient += curvature @ slopes
        total, excess = slice(count), slice(count, None)

        noise = 1 / np.maximum(np.diagonal(curvature)[total], TINY)
        # Each total as the data alone give it, to tell an outlier from its peers.
        alone = (gradient[total] - curvature[total, excess] @ self.excess) * noise
        spread = _spread(curvature[total, total], alone / noise)
        widths = np.zeros(2 * count)
        widths[total] = with_outliers(spread, alone**2, 2 * noise)
        left = gradient[excess] - curvature[excess, total] @ self.total
        # Chains that are delayed independently give the excess a quarter of the total's variance.
        widths[excess] = max(_spread(curvature[excess, excess], left), spread / 4)

        free = np.flatnonzero(widths)
        curvature = curvature[np.ix_(free, free)]
        # A common excess changes nothing, so the prior must not vanish beside the curvature.
        prior = np.maximum(1 / widths[free], _WIDEST * np.diagonal(curvature))
        covariance = np.linalg.inv(curvature + np.diag(prior))
        best = np.zeros_like(slopes)
        best[free] = covariance @ gradient[free]
        reach = 1 / np.abs(offsets).max()
        step = np.clip(best - slopes, -reach, reach)
        slopes += step
        self.total, self.excess = slopes[total], slopes[excess]
        self.freedom = float(np.sum(covariance * curvature)) / 2
        self.error = 2 * self.freedom * float(np.median(noise) * np.var(offsets)) / count
        return float(step[free] @ curvature @ step[free]) / len(slopes)

    def _derivatives(self, model: Stacked, matrix: MatrixFit) -> tuple[Array, Array]:
        """Curvature and gradient in (total, excess), less what a change of B can make up for."""
        drive, residual, offsets = model
        count, support = len(self.total), self._support
        entries, block = (support, support[:, :1]), (support[..., None], support[:, None])
        plain, residual = drive.reshape(-1, count), residual.reshape(-1, count)
        levered = (drive * offsets[:, None, None]).reshape(plain.shape)
        plain_h, levered_h = hermitian(plain), hermitian(levered)
        gram, cross = (plain_h @ plain)[block], (levered_h @ plain)[block]
        prior = 1 / np.maximum(matrix.variance[entries], NARROWEST / diagonals(gram).real)
        diagonals(gram)[...] += prior
        covariance = np.linalg.inv(gram)
        unmet = (plain_h @ residual)[entries] - prior * (matrix.B - matrix.mean)[entries]
        change = covariance @ unmet[..., None]
        b = matrix.B[entries] + change[..., 0]
        free = (levered_h @ levered)[block] - cross @ covariance @ cross
        local = 2 * (b.conj()[..., None] * free * b[:, None]).real
        pull = 2 * (b.conj() * ((levered_h @ residual)[entries] - (cross @ change)[..., 0])).imag

        row = np.eye(support.shape[1])
        column = row[np.zeros(len(row), int)]
        entry_slopes = np.hstack([(row + column) / 2, row - column])
        unknowns = np.hstack([support, support + count])
        pairs = unknowns[..., None] * 2 * count + unknowns[:, None]
        curvature = np.bincount(pairs.ravel(), (entry_slopes.T @ local @ entry_slopes).ravel())
        gradient = np.bincount(unknowns.ravel(), (pull @ entry_slopes).ravel())
        return curvature.reshape(2 * count, -1), gradient


def _spread(curvature: Array, gradient: Array) -> float:
    """The variance of slopes that explains a gradient taken at zero; zero if noise can."""
    squared = max(float(np.sum(curvature**2)), TINY)
    estimate = float(gradient @ gradient - np.trace(curvature)) / squared
    return estimate if estimate > _SIGMAS * np.sqrt(2 / squared) else 0.0
