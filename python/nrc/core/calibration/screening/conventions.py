"""Slips that touch a whole capture: orders, conjugates and transposes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ...checks import Array
from .agreement import HALF_EXPLAINED, MANY_SUBCARRIERS, Agreement
from .reading import Reading, mirror

_Change = tuple[str, Callable[[Reading], Reading]]  # a cause with its mend, and how to undo it
_AS_GIVEN: _Change = ("", lambda reading: reading)
_OFF_BY_ONE = "the two directions' subcarriers are shifted by one (take the same FFT bins of both)"
_AT_ONCE = 2  # slips


@dataclass
class Explanation:
    """Slips that, once undone, leave the two directions with this much `information`."""

    causes: list[str]
    information: float


def explain_by_convention(whole: Reading, given: Agreement) -> list[Explanation]:
    """Return the readings that fit convincingly better. `given` is the fit of `whole.sample()`."""
    found = []
    for causes, reading in _readings(whole):
        other = reading.agreement()
        # On a smooth channel neighbours are so alike that, in much noise, either may fit better.
        unsure = _OFF_BY_ONE in causes and other.information < HALF_EXPLAINED
        if given.is_beaten_by(other) and not unsure:
            found.append(Explanation(causes, other.information))
    return found


def _readings(whole: Reading) -> Iterator[tuple[list[str], Reading]]:
    rows = whole.sample()
    changes = _pair_changes(whole) if whole.pilot is None else _sounding_changes(whole.pilot)
    for order, reply_rows in _orders(whole):
        sample = whole.rows(rows, reply_rows[rows])
        for chosen in product(*([_AS_GIVEN, *options] for options in changes)):
            causes = [cause for cause in (order, *dict(chosen)) if cause]
            # An echo out of step with its uplink leaves nothing to tell further slips by.
            most = 1 if order and whole.pilot is not None else _AT_ONCE
            if 0 < len(causes) <= most:
                reading = sample
                for _, undo in chosen:
                    reading = undo(reading)
                yield causes, reading


def _orders(whole: Reading) -> Iterator[tuple[str, Array]]:
    """Yield the orders in which the reply's subcarriers may be stored."""
    rows = np.arange(len(whole.subcarriers))
    reply = "downlink" if whole.pilot is None else "echo"
    yield "", rows
    if len(rows) > 1:
        yield (
            f"the {reply}'s subcarriers mirror the uplink's (store both in one order; if it is "
            "also conjugated, I and Q are swapped on every chain)",
            mirror(whole.subcarriers),
        )
        for shift in {len(rows) // 2, (len(rows) + 1) // 2}:
            yield (
                f"only one of uplink and {reply} has its subcarriers in FFT order "
                "(apply fftshift to that one)",
                np.roll(rows, shift),
            )
    if len(rows) >= MANY_SUBCARRIERS:
        for shift in (-1, 1):
            yield _OFF_BY_ONE, np.clip(rows + shift, 0, len(rows) - 1)


def _pair_changes(whole: Reading) -> list[list[_Change]]:
    conjugate: _Change = (
        "one of uplink and downlink is conjugated (store both as received over sent, and in "
        "MATLAB transpose with .' rather than ')",
        lambda r: replace(r, reply=r.reply.conj()),
    )
    transpose: _Change = (
        "one of uplink and downlink is transposed (uplink is antennas x users, and downlink "
        "users x antennas)",
        lambda r: replace(r, reply=r.reply.swapaxes(1, 2)),
    )
    _, antennas, users = whole.uplink.shape
    return [[conjugate], [transpose] * (antennas == users)]


def _sounding_changes(pilot: Array) -> list[list[_Change]]:
    """Return groups of changes. At most one of a group applies."""
    storage: list[_Change] = [
        (
            "the echo is transposed (its axes must be subcarrier, antenna, symbol)",
            lambda r: replace(r, reply=r.reply.swapaxes(1, 2)),
        ),
        (
            "the echo is stored conjugated (store it as it was received)",
            lambda r: replace(r, reply=r.reply.conj()),
        ),
        (
            "the uplink is conjugated (store it as received over sent)",
            lambda r: replace(r, uplink=r.uplink.conj()),
        ),
    ]
    late = "the echo begins one symbol early or late (cut it where the pilot's echo begins)"
    orders: list[_Change] = [
        (
            "the echo's symbols are in reverse order (store them in the pilot's order)",
            lambda r: replace(r, reply=r.reply[..., ::-1]),
        ),
        (late, lambda r: replace(r, reply=np.roll(r.reply, 1, axis=2))),
        (late, lambda r: replace(r, reply=np.roll(r.reply, -1, axis=2))),
    ]
    plain_echo: _Change = (
        "the users echo what they heard without conjugating it (they must send its conjugate)",
        lambda r: replace(r, conjugating=False),
    )
    return [storage, orders, [plain_echo], _pilot_changes(pilot)]


def _pilot_changes(pilot: Array) -> list[_Change]:
    """Return the pilot's other conventions, but for those that are the same matrix."""
    forms = {
        "the conjugate": pilot.conj(),
        "the transpose": pilot.T,
        "the conjugate transpose": pilot.conj().T,
    }
    seen = [pilot]
    changes: list[_Change] = []
    for name, form in forms.items():
        if not any(np.allclose(form, other, atol=1e-5) for other in seen):
            seen.append(form)
            cause = f"the pilot is {name} of the one sent (store it as sent, antenna x symbol)"
            changes.append((cause, partial(replace, pilot=form)))
    return changes
