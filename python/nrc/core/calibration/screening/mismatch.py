"""Directions that do not match, for a cause that no known slip explains."""

import numpy as np

from ...checks import Array
from ...linalg import TINY, diagonals, power, to_db
from ...wording import name_numbers
from ..result import Calibration
from .agreement import MANY_SUBCARRIERS, Agreement
from .chains import chain_levels

_STRONG = 0.6  # the share of both directions that is surely signal
_FAR_SHORT = 0.7  # of that share: with coupling of -8 dB and 2 dB of ripple, 0.84 is explained
_SCRAMBLED = 3  # times what chance explains, (1 + log F) / F, where each subcarrier has its phase
_FEWEST_VALUES = 32  # for an antenna, below which chance explains too much
_ABOVE_CHANCE = 1.0  # an antenna's score over that of noise, 1 + log(F)
_OFF_DIAGONAL = 0.6  # of an antenna's energy, which even coupling of -8 dB seldom reaches
_CHECK = (
    "check that both are of one channel at one time, that they order antennas, users and "
    "subcarriers alike, and that any pilot is the one sent"
)
_OWN_PHASES = (
    "each subcarrier has a phase of its own, so the two directions match only one subcarrier at "
    "a time; divide out the training sequence, and take all subcarriers from one symbol"
)


def real_only(**arrays: Array) -> list[str]:
    """Return a note on each array that has lost its imaginary part."""
    return [
        f"The {name} has no imaginary part: store complex values, not magnitudes or real parts."
        for name, values in arrays.items()
        if values.size >= _FEWEST_VALUES and not (values.flat[0].imag or values.imag.any())
    ]


def explain_mismatch(fit: Agreement) -> str | None:
    """Say so if both directions are clearly signal, yet no diagonal B relates them."""
    if len(fit.subcarriers) < MANY_SUBCARRIERS or not fit.present.any():
        return None
    explained = np.median(fit.by_antenna[fit.present])
    if explained > _FAR_SHORT:
        return None
    if _has_own_phases(fit):
        return _OWN_PHASES
    signal = _smooth_share(fit.uplink, fit) * _smooth_share(fit.downlink, fit)
    if signal > _STRONG and explained < _FAR_SHORT * signal:
        return f"uplink and downlink are both strong, but B would be far from diagonal; {_CHECK}"
    return None


def explain_no_match(fit: Agreement) -> str | None:
    """Say so if the directions agree no better than noise would."""
    count = len(fit.subcarriers)
    values = count * np.count_nonzero(fit.by_user)
    if values < _FEWEST_VALUES:
        return None
    if np.median(fit.by_antenna[fit.present]) * values > 1 + np.log(count) + _ABOVE_CHANCE:
        return None
    return f"uplink and downlink match no better than noise would; raise the gains, or {_CHECK}"


def far_from_diagonal(calibration: Calibration, fit: Agreement) -> tuple[str, float] | None:
    """Return a note if a fitted B is more than coupling, and the error in dB that it may mean."""
    live = calibration.live_antennas
    if len(live) < 2:
        return None
    energy = power(calibration.matrices[0][np.ix_(live, live)])
    # leaks[m, n] is how much of antenna m's uplink is in n's downlink, against n's own. A receiver
    # that is weak or strong scales those, so it is given the benefit of the doubt.
    levels = chain_levels(fit.directions, 2)[0, live]
    levels /= max(np.median(levels), TINY)
    leaks = energy / np.maximum(diagonals(energy), TINY) * (1 - np.eye(len(live)))
    leaks *= np.minimum(levels, 1)[:, None] / np.maximum(levels, 1)
    into = leaks.sum(axis=0)
    spread = np.sum(leaks / (1 + into), axis=1)
    shares = np.maximum(into / (1 + into), np.minimum(spread, 1))
    astray = shares > _OFF_DIAGONAL
    if not astray.any():
        return None
    where = "" if 2 * astray.sum() > len(live) else f" at {name_numbers('antenna', live[astray])}"
    note = (
        f"B is far from diagonal{where}, further than coupling explains: look for crossed cables "
        f"or crosstalk. If uplink and downlink were stored apart, {_CHECK}."
    )
    return note, to_db(float(np.mean(shares * astray)))


def _smooth_share(values: Array, fit: Agreement) -> float:
    """Return the share that neighbouring subcarriers have in common, which noise does not."""
    values = values[np.argsort(fit.subcarriers)]
    common = np.abs(np.sum(values[1:] * values[:-1].conj(), axis=0)).sum()
    return float(common / max(power(values).sum(), TINY))


def _has_own_phases(fit: Agreement) -> bool:
    """Whether the other antennas agree, once each subcarrier is turned to suit one link."""
    count = len(fit.subcarriers)
    chance = _SCRAMBLED * (1 + np.log(count)) / count
    if fit.present.sum() < 3 or not np.median(fit.by_antenna[fit.present]) < chance < _STRONG:
        return False
    products = fit.downlink * fit.uplink.conj()
    user, antenna = np.unravel_index(np.abs(products).sum(axis=0).argmax(), products.shape[1:])
    turns = np.exp(-1j * np.angle(products[:, user, antenna]))[:, None, None]
    other = Agreement(fit.uplink, fit.downlink * turns, fit.subcarriers)
    rest = np.setdiff1d(np.flatnonzero(fit.present), antenna)
    before, after = (np.median(each.by_antenna[rest]) for each in (fit, other))
    return bool(after > _STRONG and before < after / 2)
