"""Which slip, if any, one capture has. Most have none, and leave after one look."""

from typing import NamedTuple

import numpy as np

from ...checks import Array
from ...linalg import TINY, hermitian, power
from ..sounding import SoundingError
from .agreement import HALF_EXPLAINED, Agreement
from .cables import common_shift, describe_order, find_order
from .chains import faulty_antennas, faulty_users, lagging
from .conventions import Explanation, explain_by_convention
from .echo_rows import find_echo_order
from .reading import Reading
from .senders import conjugated_sender

_BEYOND_DOUBT = 0.97  # of the downlink explained
_ABOVE_CHANCE = 8.0  # in nats, for one antenna
_TIE = 0.85  # of the best explanation's information
_STILL_POOR = (
    ". Even so most of it stays unexplained: it is noisy, or the true slip is another, "
    "such as a pilot that is not the one sent"
)
_TURNING = (
    "each antenna's downlink matches the uplink {} further on. Either the two are numbered "
    "differently, or the users' frequency offset has turned one row of a DFT pilot into another, "
    "which an echo sent in reverse order cancels"
)


class Diagnosis(NamedTuple):
    """The faulty antennas and users, each with the reason, and any doubt about the whole."""

    antennas: dict[int, str]
    users: dict[int, str]
    doubt: str | None = None


def diagnose(whole: Reading, fit: Agreement, name: str) -> Diagnosis:
    """Examine a capture whose agreement is `fit`.

    Raises:
        SoundingError: the capture as a whole is astray. The message calls it `name`.
    """
    if fit.present.sum() < 2:
        return Diagnosis({}, {})
    antennas = lagging(fit.by_antenna, fit.present)
    antennas = antennas[fit.by_antenna[antennas] < _BEYOND_DOUBT]
    users = np.zeros(0, int)
    if whole.pilot is None:  # an echo comes back through its own user's uplink
        users = lagging(fit.by_user, fit.by_user > 0)
        users = users[fit.by_user[users] < _BEYOND_DOUBT]
    doubtful = not _mostly_sound(fit) or 3 * len(antennas) > fit.present.sum()
    if not (doubtful or len(antennas) or len(users)):
        _check_echo(whole, fit, name)
        return Diagnosis({}, {})

    given = whole.rows(whole.sample()).agreement()
    found = explain_by_convention(whole, given) if doubtful else []
    if swapped := find_order(given, np.flatnonzero(fit.present) if doubtful else antennas):
        order, better = swapped
        if whole.pilot is not None and not found and (shift := common_shift(order)):
            return Diagnosis({}, {}, _TURNING.format(shift))
        # A slip of convention reorders many antennas, and is the likelier cause of that.
        if np.count_nonzero(order != np.arange(len(order))) == 2 or not _ties(found, better):
            found.append(Explanation([describe_order(order, "antenna")], better.information))
    if whole.pilot is None:
        found += _explain_by_users(given, np.flatnonzero(fit.by_user) if doubtful else users)
    if found:
        raise SoundingError(f"{name} does not fit as given: {_say(found)}")
    _check_echo(whole, fit, name)
    if len(users) and (astray := faulty_users(whole, users)):
        return Diagnosis({}, astray)  # such a user makes sound antennas look faulty
    return Diagnosis(faulty_antennas(whole, antennas) if len(antennas) else {}, {})


def _check_echo(whole: Reading, fit: Agreement, name: str) -> None:
    """Refuse the slips of a sounding that spoil every antenna a little, so that none stands out."""
    if whole.pilot is None:
        return
    if (order := find_echo_order(whole)) is not None:
        cause = describe_order(order, "antenna", "uplink and echo")
    elif (antenna := conjugated_sender(fit, whole.pilot)) is not None:
        cause = (
            f"the transmitter of antenna {antenna} has its I and Q swapped, which conjugates its "
            "row of the pilot and spoils all others (mend that chain, and sound again)"
        )
    else:
        return
    raise SoundingError(f"{name} does not fit as given: {cause}")


def _ties(found: list[Explanation], fit: Agreement) -> bool:
    return any(each.information > _TIE * fit.information for each in found)


def _explain_by_users(given: Agreement, suspects: Array) -> list[Explanation]:
    uplink, downlink = given.directions
    turned = Agreement(uplink.swapaxes(1, 2), downlink.swapaxes(1, 2), given.subcarriers)
    swapped = find_order(turned, suspects)
    if swapped is None:
        return []
    better = Agreement(uplink, downlink[:, swapped[0]], given.subcarriers)
    return [Explanation([describe_order(swapped[0], "user")], better.information)]


def _mostly_sound(fit: Agreement) -> bool:
    """Whether the median antenna agrees better than any slip would let it. Most captures do."""
    explained = np.median(fit.by_antenna[fit.present])
    if explained > _BEYOND_DOUBT:
        return True
    # Users that lie in one direction count as one, since a wrong antenna would fit them all.
    _, users, antennas = fit.uplink.shape
    gram = fit.uplink @ hermitian(fit.uplink)
    traces = np.einsum("fkk->f", gram).real
    distinct = (traces**2).sum() / max(power(gram).sum(), TINY) * (1 + (users - 1) / antennas)
    return bool(fit.surprise(explained) * min(distinct / users, 1) > _ABOVE_CHANCE)


def _say(found: list[Explanation]) -> str:
    """Name the simplest of the best explanations. The data cannot tell those apart."""
    best = max(each.information for each in found)
    good = [each.causes for each in found if each.information >= _TIE * best]
    fewest = min(map(len, good))
    simplest = dict.fromkeys(", and ".join(causes) for causes in good if len(causes) == fewest)
    hedge = _STILL_POOR if best < HALF_EXPLAINED else ""
    return "either " * (len(simplest) > 1) + "; or ".join(simplest) + hedge
