"""Choose between a full and a diagonal B, and predict the error, on data held out of the fit."""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...linalg import TINY, hermitian, power
from ...slopes import find_slopes, ramps
from .model.capture import CaptureFit, across
from .coupling import FIRST_COUPLING
from .exact.fit import ExactFit
from .smoothness import neighbour_products, smooth_share, surely_smooth
from .solve import Fit

_FOLDS = 4  # each holds out a quarter of the users, or of the band
_BLOCKS = 24  # into which the band is cut; ripple can be followed across one
_CLEAR = 2.0  # log likelihood by which coupling must predict better; chance gives about that
_CONTRADICTED = 2.0  # times the expected error: held-out data that miss by more refute the model
_TRUSTED = 0.9  # coupling that has earned more trust than this is not worth scaling down
_HIDDEN_COUPLING = 0.01  # the most of the ripple that is likely to be coupling
_NEIGHBOURS_WORTH = 3  # all of an antenna's coupling, in units of one neighbour's


@dataclass
class Trial:
    """How fits predict the rows that they have not seen, each row up to a factor."""

    advantage: float  # of the full B over the diagonal one, in log likelihood
    full_error: float  # relative and without noise, scaled down to what all data should leave
    diagonal_error: float

    @property
    def trust(self) -> float:
        """The full B's weight, where two predictions with independent errors are combined."""
        if not self.diagonal_error:
            return 1.0
        return self.diagonal_error / (self.diagonal_error + self.full_error)


def conclude(fit: Fit, any_users: bool) -> tuple[Fit, float]:
    """Return `fit`, finished with the model that predicts better, and its relative error.

    Users are held out if the result is for `any_users`, and otherwise only subcarriers.
    """
    if len(fit.array) == 1:
        return fit, fit.error
    trial, diagonal = _choose(fit, any_users)
    if diagonal:
        B = fit.mismatch.B
        error = max(
            fit.error + 1 - power(np.diagonal(B)).sum() / power(B).sum(), trial.diagonal_error
        )
        fit.drop_coupling()
    else:
        plain = fit.error
        if isinstance(fit, ExactFit):
            fit = min(fit, fit.with_structure(), key=ExactFit.cost)
        # A prior that was learnt from so few entries earns about half of what it claims.
        error = max(np.sqrt(plain * fit.error), trial.full_error)
        if isinstance(fit, ExactFit) and any_users and trial.trust < _TRUSTED:
            fit.drop_coupling(kept=trial.trust)
    return fit, float(error + _unseen_error(fit))


def _choose(fit: Fit, any_users: bool) -> tuple[Trial, bool]:
    """Return the trial that judges the fit, and whether a diagonal B wins it."""
    folds = _FOLDS if isinstance(fit, ExactFit) and any_users else 1  # enough, with many antennas
    users = min(len(each.data.users) for each in fit.fits)
    by_users = None
    if users > 1:
        groups = [np.arange(len(each.data.users))[None] for each in fit.fits]
        by_users = _hold_out(fit, groups, min(folds, users))
        if by_users.advantage > _CLEAR:
            return by_users, False
        if any_users and by_users.full_error > _CONTRADICTED * fit.error:
            return by_users, True
    # A few users may say nothing of another, yet be served far better with their own coupling.
    if len(fit.band) < _FOLDS:
        return by_users or Trial(0, 0, 0), False
    block = max(len(fit.band) // _BLOCKS, 2 if len(fit.band) > 2 * _FOLDS else 1)
    by_band = _hold_out(fit, [each.places[:, None] // block + 2 for each in fit.fits], folds)
    # A station looks at one fold only, and loses less by needless coupling than by lacking it.
    return by_users or by_band, by_band.advantage <= (_CLEAR if any_users else -_CLEAR)


def _hold_out(fit: Fit, groups: list[Array], folds: int) -> Trial:
    """Hold out, in turn, every fourth of the `groups` into which each capture's rows fall."""
    advantage, energy, full, diagonal = 0.0, TINY, [], []
    for fold in range(folds):
        masks = [
            np.broadcast_to(group % _FOLDS == fold, each.weights.shape)
            for group, each in zip(groups, fit.fits, strict=True)
        ]
        refit = fit.without(masks)
        products: tuple[list[Array], list[Array]] = ([], [])
        for each, mask in zip(fit.fits, masks, strict=True):
            users = mask.any(axis=0)
            downlink, mask = each.data.downlink[:, users], mask[:, users]
            scale = mask[..., None] / np.sqrt(power(downlink).mean(axis=(0, 2)) + TINY)[:, None]
            subcarriers, uplink = each.data.subcarriers, each.aged_uplink[:, users]
            energy += neighbour_products(np.abs(downlink) * scale, scale, subcarriers).sum()
            for mismatch, sign, found in zip(refit[:2], (-1, 1), products, strict=True):
                miss = across(downlink, each.own(mismatch).steer(uplink))
                weights = each.weights[:, users] * mask
                advantage += sign * float(np.sum(weights * power(miss).sum(axis=2)))
                found.append(neighbour_products(miss * scale, downlink, subcarriers).ravel())
        full_products, diagonal_products = map(np.concatenate, products)
        if surely_smooth(full_products):
            full.append(full_products / max(refit.growth(), 1))
        diagonal.append(diagonal_products)
    # A row's free factor has taken one of its N dimensions.
    energy *= 1 - 1 / len(fit.array)
    errors = (surely_smooth(np.concatenate([[0.0], *each])) / energy for each in (full, diagonal))
    return Trial(advantage, *errors)


def _unseen_error(fit: Fit) -> float:
    """What neither the posterior nor held-out data show, as another fit would do as well."""
    last = fit.fits[-1].data
    smooth = smooth_share(last.uplink, last.uplink, last.subcarriers)
    if not smooth:
        return 0.0
    error = _faded_share(fit.fits) if fit.delayed else 0.0
    if fit.rippled:
        error += smooth * _sameness(fit) * min(_ripple_power(fit), _HIDDEN_COUPLING)
    return error


def _faded_share(fits: list[CaptureFit]) -> float:
    """The share of antennas that may have been given a neighbour's gain and delay.

    That happens where an antenna is so faded that its neighbours' coupling outweighs it.
    """
    energy = sum(np.einsum("fk,fkn->n", fit.weights, power(fit.drive)) for fit in fits)
    coupled = _NEIGHBOURS_WORTH * FIRST_COUPLING * np.mean(energy)
    return float(np.mean(np.exp(-energy / (coupled + TINY))))


def _sameness(fit: Fit) -> float:
    """One if every row has the same direction on each subcarrier, and zero from two clear ones.

    With one direction, delayed coupling and ripple change the data alike.
    """
    users = sum(len(each.data.users) for each in fit.fits)
    rows = np.zeros((len(fit.band), users, len(fit.array)), complex)
    first = 0
    for each in fit.fits:
        uplink = each.data.uplink / np.sqrt(power(each.data.uplink).mean(axis=(0, 2)))[:, None]
        rows[each.places, first : first + uplink.shape[1]] = uplink
        first += uplink.shape[1]
    gram = rows @ hermitian(rows) if users < len(fit.array) else hermitian(rows) @ rows
    directions = np.mean(power(rows).sum(axis=(1, 2)) ** 2) / np.mean(power(gram).sum(axis=(1, 2)))
    return float(np.clip(3 - 2 * directions, 0, 1))


def _ripple_power(fit: Fit) -> float:
    """The relative power of the ripple in which the antennas differ."""
    rows, _, columns = fit.mismatch
    curves = rows * columns
    curves = curves * ramps(fit.band, -find_slopes(curves, fit.band))
    return float(np.var(curves / curves.mean(axis=0), axis=1).mean())
