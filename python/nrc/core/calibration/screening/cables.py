"""Swapped cables: chains that have one number in the uplink and another in the downlink."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...checks import Array
from ...linalg import TINY, hermitian, power
from ...wording import name_numbers
from .agreement import Agreement, clearly_better, information, relative_tones, tones

_CHAINS_NAMED = 8


def find_order(given: Agreement, suspects: Array) -> tuple[Array, Agreement] | None:
    """Return the downlink antenna that matches each uplink antenna, and the fit in that order.

    Only `suspects` move. None means that no other order is convincingly better.
    """
    if len(suspects) < 2:
        return None
    starts = [given.user_tones]
    if 2 * len(suspects) > given.present.sum() and given.uplink.shape[1] > 1:
        # With most antennas astray, only the users' products with each other are left to go by.
        down, up = (values @ hermitian(values) for values in (given.downlink, given.uplink))
        starts.append(relative_tones(down * up.conj(), given.subcarriers))

    orders = []
    for start in starts:
        order = _match(given, suspects, start)
        if np.any(order != np.arange(len(order))):
            orders.append(_match(given, suspects, _refit(given, order).user_tones))
    if not orders:
        return None
    order, fit = max(((o, _refit(given, o)) for o in orders), key=lambda pair: pair[1].information)

    before, after = information(given.by_antenna), information(fit.by_antenna)
    for cycle in _cycles(order):
        if not clearly_better(after[cycle].mean(), before[cycle].mean()):
            order[cycle] = cycle
    moved = np.flatnonzero(order != np.arange(len(order)))
    if not len(moved):
        return None
    fit = _refit(given, order)
    choices = math.log(math.perm(len(suspects), len(moved)))
    return (order, fit) if given.is_beaten_by(fit, moved, choices) else None


def describe_order(order: Array, noun: str, both: str = "uplink and downlink") -> str:
    """Name the cause and the mend, for an order of antennas or of users."""
    cycles = _cycles(order)
    moved = sorted(chain for cycle in cycles for chain in cycle)
    mend = f"check those cables, and that {both} number them alike"
    if len(moved) <= _CHAINS_NAMED and all(len(cycle) == 2 for cycle in cycles):
        pairs = ", and of ".join(f"{noun}s {first} and {second}" for first, second in cycles)
        return f"the cables of {pairs} are swapped ({mend})"
    matches = ", ".join(f"{chain} is {order[chain]}" for chain in moved[:_CHAINS_NAMED])
    more = ", and so on" * (len(moved) > _CHAINS_NAMED)
    return f"{name_numbers(noun, moved)} are swapped about: {matches}{more} ({mend})"


def common_shift(order: Array) -> int:
    """Return by how many places most chains have moved, either way round, or 0."""
    shifts = (order - np.arange(len(order))) % len(order)
    counts = np.bincount(np.minimum(shifts, len(order) - shifts))
    return int(counts.argmax()) if counts.max() > max(len(order) / 2, 2) else 0


def _match(given: Agreement, suspects: Array, user_tones: Array) -> Array:
    """Fit every suspect's downlink to every suspect's uplink, and pair them off."""
    expected = given.uplink[..., suspects] * user_tones[..., None]
    downlink = given.downlink[..., suspects]
    energies = power(downlink).sum(axis=(0, 1)) / len(downlink) ** 2
    explained = np.empty((len(suspects), len(suspects)))
    for i in range(len(suspects)):
        series = (expected[:, None, :, i].conj() @ downlink)[:, 0]
        scale = np.maximum(power(expected[..., i]).sum() * energies, TINY)
        explained[i] = power(tones(series, given.subcarriers)[0]) / scale
    order = np.arange(len(given.present))
    order[suspects] = suspects[linear_sum_assignment(information(explained), maximize=True)[1]]
    return order


def _refit(given: Agreement, order: Array) -> Agreement:
    uplink, downlink = given.directions
    return Agreement(uplink, downlink[..., order], given.subcarriers)


def _cycles(order: Array) -> list[list[int]]:
    cycles: list[list[int]] = []
    seen = order == np.arange(len(order))
    for chain in range(len(order)):
        if not seen[chain]:
            cycles.append([])
        while not seen[chain]:
            seen[chain] = True
            cycles[-1].append(chain)
            chain = int(order[chain])
    return cycles
