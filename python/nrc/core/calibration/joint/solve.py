"""Choose the way to fit, and try the starts between which a fit cannot move by itself."""

from collections.abc import Callable

from .delay_search import RIPPLE_DOUBT
from .exact.fit import ExactFit
from .stagewise.fit import StagewiseFit

Fit = StagewiseFit | ExactFit

_SMALL = 8  # antennas, up to which the exact fit costs no more than the other
_AFFORDABLE = 16  # antennas, up to which it is worth its cost on a smooth channel
_MAX_WORK = 2**22  # values in the exact fit's largest arrays, over all captures
_TRIAL_ROUNDS = 5  # show what a start is worth
_FINAL_ROUNDS = 8
_RADIO_PORTS = 4  # the most antennas that a user's radio is likely to have
_SEARCHES = 4  # each finds the delays of a few more antennas


def solve(begin: Callable[[], StagewiseFit], search: bool) -> Fit:
    """Settle the fit that `begin` makes. `search` says that the antennas' delays are unknown."""
    first = begin()
    exact = _suits_exact_fit(first)
    # Where stages can go alone they do better, since they learn the coupling's structure anew.
    first.settle(until_entangled=exact)
    if first.hopeless:
        return first
    stuck = first.delayed and first.fits[-1].leaves_structure
    if exact and (first.entangled or stuck):
        first = begin() if first.rounds else first
        first.settle(rounds=1)
        return _solve_exactly(ExactFit(first), search)
    if not (search and first.rippled and first.fits[-1].smooth):
        return first
    # On few paths, ripple and delayed coupling pass for each other, and the first fitted stays.
    second = begin()
    second.settle(ripple_first=True)
    return min(first, second, key=StagewiseFit.cost)


def _suits_exact_fit(fit: StagewiseFit) -> bool:
    antennas = len(fit.array)
    work = sum(each.data.uplink.size * (2 * antennas + len(each.data.users)) for each in fit.fits)
    if not 1 < antennas <= _AFFORDABLE or work > _MAX_WORK:
        return False
    return antennas <= _SMALL or fit.fits[-1].smooth


def _solve_exactly(fit: ExactFit, search: bool) -> ExactFit:
    fit = _settled(fit, search)
    if not _may_have_crosstalk(fit):
        return fit
    return min(fit, _settled(fit.with_crosstalk(), search), key=ExactFit.cost)


def _settled(fit: ExactFit, search: bool) -> ExactFit:
    fit.settle(_TRIAL_ROUNDS)
    # A search that doubts the ripple is not misled by it, but one that does not sees more.
    doubts = [RIPPLE_DOUBT, 0.0] if fit.rippled else [0.0] if fit.delayed else []
    for _ in range(_SEARCHES * search):
        if not doubts:
            break
        rival = fit.with_other_delays(doubts[0])
        if rival is not None:
            rival.settle(_TRIAL_ROUNDS)
        if rival is not None and rival.cost() < fit.cost():
            fit = rival
        else:
            doubts.pop(0)
    fit.settle(_FINAL_ROUNDS)
    return fit


def _may_have_crosstalk(fit: ExactFit) -> bool:
    """Whether the users could be one radio's antennas, in pairs that leave more than noise."""
    users = max(len(each.data.users) for each in fit.fits)
    paired = all(each.data.pilot_noise is None for each in fit.fits)
    return paired and 1 < users <= _RADIO_PORTS and fit.fits[-1].leaves_structure
