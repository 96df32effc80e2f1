"""Choose between a full and a diagonal B, and predict the error.

The verdict is the worse of what the posterior expects and what held-out data show, plus an
allowance for what neither can see.
"""

import numpy as np

from ...linalg import TINY, hermitian, power
from ...slopes import find_slopes, ramps
from .coupling import FIRST_COUPLING
from .exact.fit import ExactFit
from .held_out import FOLDS, Trial, hold_out_subcarriers, hold_out_users
from .model.capture import CaptureFit, coupling_share
from .smoothness import smooth_share
from .solve import Fit

_CLEAR = 2.0  # log likelihood by which coupling must predict better; chance gives about that
_CONTRADICTED = 2.0  # times the expected error: held-out data that miss by more refute the model
_TRUSTED = 0.9  # coupling that has earned more trust than this is not worth scaling down
_HIDDEN_COUPLING = 0.01  # the most of the ripple that is likely to be coupling
_NEIGHBOURS_WORTH = 3  # all of an antenna's coupling, in units of one neighbour's
_ONE_DIRECTION = (1, 1.5)  # effective numbers: surely one, and surely more
_TWO_DIRECTIONS = (2, 2.3)
_SEARCH_MISSES = 0.2  # the share of such fits that lose all of the coupling, in simulation
_FEW_FOLDS_FROM = 17  # antennas, with which one fold holds enough values


def conclude(fit: Fit, any_users: bool) -> tuple[Fit, float]:
    """Return `fit`, finished with the model that predicts better, and its relative error.

    A fit for `any_users` gives up coupling that serves only the users that it was made from.
    """
    if len(fit.array) == 1:
        return fit, fit.error
    trial, diagonal = _choose(fit, any_users)
    if diagonal:
        error = fit.error + coupling_share(fit.mismatch.B)
        fit.drop_coupling()
        error = max(error, trial.diagonal_error, fit.fits[-1].crosstalk_share)
        return fit, float(error + _unseen_error(fit))
    error = fit.error
    if isinstance(fit, ExactFit):
        fit = min(fit, fit.with_structure(), key=ExactFit.cost)
        # A prior that was learnt from so few entries earns about half of what it claims.
        error = float(np.sqrt(error * fit.error))
        if any_users and trial.trust < _TRUSTED:
            fit.drop_coupling(kept=trial.trust)
    error = max(error, trial.full_error, fit.fits[-1].crosstalk_share)
    return fit, float(error + _unseen_error(fit))


def _choose(fit: Fit, any_users: bool) -> tuple[Trial, bool]:
    """Return the trial that judges the fit, and whether a diagonal B wins it."""
    folds = FOLDS if any_users and len(fit.array) < _FEW_FOLDS_FROM else 1
    by_users = None
    if all(len(each.data.users) > 1 for each in fit.fits):
        by_users = hold_out_users(fit, folds)
        if by_users.advantage > _CLEAR:
            return by_users, False
        if any_users and by_users.full_error > _CONTRADICTED * fit.error:
            return by_users, True
    # A few users may say nothing of another, yet be served far better with their own coupling.
    if len(fit.band) < FOLDS:
        return by_users or Trial(), False
    by_band = hold_out_subcarriers(fit, folds)
    # A station looks at one fold only, and loses less by needless coupling than by lacking it.
    return by_users or by_band, by_band.advantage <= (_CLEAR if any_users else -_CLEAR)


def _unseen_error(fit: Fit) -> float:
    """What neither the posterior nor held-out data show, as another fit would do as well."""
    last = fit.fits[-1].data
    smooth = smooth_share(last.uplink, last.uplink, last.subcarriers)
    error = _faded_share(fit.fits) if smooth and fit.delayed else 0.0
    if smooth and (fit.rippled or fit.fits[-1].leaves_structure):
        directions = _directions(fit)
        # With one direction, delayed coupling and ripple change the data alike.
        hidden = float(np.interp(directions, _ONE_DIRECTION, [1, 0]))
        error += smooth * hidden * min(_ripple_power(fit), _HIDDEN_COUPLING)
        # With two, ripple can still make up for coupling that was given the wrong delays.
        astray = (
            _SEARCH_MISSES * float(np.interp(directions, _TWO_DIRECTIONS, [1, 0])) * fit.delayed
        )
        error += smooth * astray * coupling_share(fit.mismatch.B)
    return error


def _faded_share(fits: list[CaptureFit]) -> float:
    """The share of antennas that may have been given a neighbour's gain and delay.

    That happens where an antenna is so faded that its neighbours' coupling outweighs it.
    """
    energy = sum(np.einsum("fk,fkn->n", fit.weights, power(fit.drive)) for fit in fits)
    coupled = _NEIGHBOURS_WORTH * FIRST_COUPLING * np.mean(energy)
    return float(np.mean(np.exp(-energy / (coupled + TINY))))


def _directions(fit: Fit) -> float:
    """The effective number of directions that all captures' users span on a subcarrier."""
    users = sum(len(each.data.users) for each in fit.fits)
    rows = np.zeros((len(fit.band), users, len(fit.array)), complex)
    first = 0
    for each in fit.fits:
        uplink = each.data.uplink / np.sqrt(power(each.data.uplink).mean(axis=(0, 2)))[:, None]
        rows[each.places, first : first + uplink.shape[1]] = uplink
        first += uplink.shape[1]
    gram = rows @ hermitian(rows) if users < len(fit.array) else hermitian(rows) @ rows
    return float(np.mean(power(rows).sum(axis=(1, 2)) ** 2) / np.mean(power(gram).sum(axis=(1, 2))))


def _ripple_power(fit: Fit) -> float:
    """The relative power of the ripple in which the antennas differ."""
    rows, _, columns = fit.mismatch
    curves = rows * columns
    curves = curves * ramps(fit.band, -find_slopes(curves, fit.band))
    return float(np.var(curves / curves.mean(axis=0), axis=1).mean())
