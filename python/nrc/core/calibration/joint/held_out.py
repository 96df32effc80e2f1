"""Refit without some rows of the data, and see how a full and a diagonal B predict them."""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...linalg import TINY, power
from .model.capture import CaptureFit, Mismatch, across
from .smoothness import neighbour_products, surely_smooth
from .solve import Fit

FOLDS = 4  # each holds out a quarter of the users, or of the band
_BLOCKS = 24  # into which the band is cut; ripple can be followed across one


@dataclass
class Trial:
    """How fits predict the rows that they have not seen, each row up to a factor.

    The errors are relative. They count only the part of the miss that is smooth over the band, and
    so is no noise. The full B's is scaled down to what a fit to all the data should leave.
    """

    advantage: float = 0.0  # of the full B over the diagonal one, in log likelihood
    full_error: float = 0.0
    diagonal_error: float = 0.0

    @property
    def trust(self) -> float:
        """The full B's weight, where two predictions with independent errors are combined."""
        if not self.diagonal_error:
            return 1.0
        return self.diagonal_error / (self.diagonal_error + self.full_error)


def hold_out_users(fit: Fit, folds: int) -> Trial:
    """Hold out every fourth user, in up to `folds` turns."""
    users = [len(each.data.users) for each in fit.fits]
    return _hold_out(fit, [np.arange(count)[None] for count in users], min(folds, *users))


def hold_out_subcarriers(fit: Fit, folds: int) -> Trial:
    """Hold out every fourth block of the band. Only in neighbours can an error show as smooth."""
    block = max(len(fit.band) // _BLOCKS, 2 if len(fit.band) > 2 * FOLDS else 1)
    first = FOLDS // 2  # so that a single fold spares the band's edge
    return _hold_out(fit, [each.places[:, None] // block + first for each in fit.fits], folds)


def _hold_out(fit: Fit, groups: list[Array], folds: int) -> Trial:
    """Hold out, in turn, every fourth of the `groups` into which each capture's rows fall."""
    advantage, energy = 0.0, TINY
    full, diagonal = [np.zeros(1)], [np.zeros(1)]
    for fold in range(folds):
        masks = [
            np.broadcast_to(group % FOLDS == fold, each.weights.shape)
            for group, each in zip(groups, fit.fits, strict=True)
        ]
        refit = fit.without(masks)
        products = [np.zeros(1)]
        for each, mask in zip(fit.fits, masks, strict=True):
            with_full, with_diagonal = (_Miss(each, mask, b) for b in (refit.full, refit.diagonal))
            advantage += with_diagonal.cost - with_full.cost
            if each.smooth and mask.any():
                energy += with_full.energy()
                products.append(with_full.products())
                diagonal.append(with_diagonal.products())
        if surely_smooth(np.concatenate(products)):
            full.append(np.concatenate(products) / max(refit.growth(), 1))
    energy *= 1 - 1 / len(fit.array)  # a row's free factor has taken one of its N dimensions
    errors = (surely_smooth(np.concatenate(each)) / energy for each in (full, diagonal))
    return Trial(advantage, *errors)


class _Miss:
    """What a `mismatch` leaves of the rows of a capture that a `mask`, (F, K), holds out."""

    def __init__(self, fit: CaptureFit, mask: Array, mismatch: Mismatch) -> None:
        users = mask.any(axis=0)
        self._subcarriers, self._downlink = fit.data.subcarriers, fit.data.downlink[:, users]
        self._miss = across(self._downlink, fit.own(mismatch).steer(fit.uplink[:, users]))
        self.cost = float(np.sum((fit.weights * mask)[:, users] * power(self._miss).sum(axis=2)))
        levels = np.sqrt(power(self._downlink).mean(axis=(0, 2)) + TINY)
        self._scale = (mask[:, users] / levels)[..., None]  # every user counts alike

    def products(self) -> Array:
        """Of the miss on neighbouring subcarriers. Their sum is its smooth power."""
        miss = self._miss * self._scale
        return neighbour_products(miss, self._downlink, self._subcarriers).ravel()

    def energy(self) -> float:
        """The downlink's power, on the same pairs of subcarriers."""
        sizes = np.abs(self._downlink) * self._scale
        return float(neighbour_products(sizes, np.ones(sizes.shape), self._subcarriers).sum())
