"""Single chains that are dead, or alive and wrong."""

from itertools import product

import numpy as np

from ...checks import Array
from ...linalg import TINY, power
from .agreement import CONVINCING, MANY_SUBCARRIERS, Agreement, information, unit_scale
from .reading import Reading, mirror

SWAPPED_IQ = "its I and Q look swapped, which conjugates its signal"
DEAF = "it is heard, but is deaf; check its receiver"
MUTE = "it hears, but is mute; check its transmitter"
MISFIT = (
    "its two directions disagree, though both are strong; "
    "check its cables, and whether its I and Q are swapped"
)

_SOUND, _FAIR, _UNSOUND = (
    0.9,
    0.8,
    0.6,
)  # shares explained: by good peers, by fair ones, by a misfit
_STANDS_OUT = 6  # times the peers' misfit, in absolute terms
_LOPSIDED = 8  # a ratio of powers that a weak chain does not explain
_FAINT = 1e-3  # one direction's power over the other's, beyond any working chain
_GOOD_PEERS = 0.75  # the quantile that stands for sound chains, as several may be faulty
_BEHIND = 0.6  # of their information: a chain below this is worth a closer look
_LAGGING = 0.25  # of their score: a chain above this is no worse than they are
_CLEAR_SCORE = 30  # a chain that carries only noise scores about 1 + log(F)


def lagging(explained: Array, present: Array) -> Array:
    """Return the chains that agree far less than the better ones do."""
    levels = information(explained)
    return np.flatnonzero(present & (levels < _BEHIND * np.quantile(levels[present], _GOOD_PEERS)))


def faulty_antennas(whole: Reading, suspects: Array) -> dict[int, str]:
    """Return those of `suspects` that would spoil the fit, each with the reason."""
    rows = whole.sample()
    sample = whole.rows(rows)
    spare = whole.uplink.shape[1] - len(suspects) > whole.uplink.shape[2]
    distrusted = suspects if spare else None
    given = Agreement(*sample.directions(distrusted), sample.subcarriers)

    faults = dict.fromkeys(_loud_misfits(given, suspects), MISFIT)
    images = whole.rows(mirror(whole.subcarriers)[rows]).directions(distrusted)
    faults |= dict.fromkeys(_conjugated(given, images, suspects), SWAPPED_IQ)
    if whole.pilot is not None:
        faults |= _pilot_twins(given, whole.pilot, suspects.tolist())
    return faults


def faulty_users(whole: Reading, suspects: Array) -> dict[int, str]:
    """Return those of `suspects`, the users of a pair, that fit once they are conjugated."""
    rows = whole.sample()
    given, images = (
        [values.swapaxes(1, 2) for values in whole.rows(each).directions()]
        for each in (rows, mirror(whole.subcarriers)[rows])
    )
    fit = Agreement(given[0], given[1], whole.subcarriers[rows])
    return dict.fromkeys(_conjugated(fit, (images[0], images[1]), suspects), SWAPPED_IQ)


def lifeless(explained: Array, values: int, count: int, levels: Array) -> Array:
    """Return the chains that carry nothing, or only noise while their peers do not.

    Each has `values` values, on `count` subcarriers, and `levels` of power, (direction, chain).
    """
    scores = explained * values
    typical = np.quantile(scores, _GOOD_PEERS)
    noise = (scores < CONVINCING + np.log(count)) & (scores < _LAGGING * typical)
    received, sent = levels / np.maximum(np.median(levels, axis=1, keepdims=True), TINY)
    imbalance = np.minimum(received, sent) / np.maximum(np.maximum(received, sent), TINY)
    # In much noise a weak antenna is at chance too, but it is weak both ways.
    sure = (typical > _SOUND * values) | (imbalance < 1 / _LOPSIDED)
    return np.flatnonzero((noise & sure & (typical > _CLEAR_SCORE)) | (imbalance < _FAINT))


def chain_levels(directions: tuple[Array, Array], axis: int) -> Array:
    """Return the power of each user (axis 1) or antenna (2) in each direction, spurs aside."""
    return np.array(
        [np.median(power(unit_scale(d)).sum(axis=3 - axis), axis=0) for d in directions]
    )


def _loud_misfits(given: Agreement, suspects: Array) -> list[int]:
    """A weak antenna agrees badly too, but what it leaves unexplained is no more than noise."""
    peers = np.setdiff1d(np.flatnonzero(given.present), suspects)
    if len(given.subcarriers) < MANY_SUBCARRIERS or len(peers) < max(len(suspects), 2):
        return []
    if np.median(given.by_antenna[peers]) < _FAIR:
        return []
    left = chain_levels(given.directions, 2) * (1 - given.by_antenna)
    loud = np.all(left > _STANDS_OUT * np.median(left[:, peers], axis=1, keepdims=True), axis=0)
    return [int(n) for n in suspects if loud[n] and given.by_antenna[n] < _UNSOUND]


def _pilot_twins(given: Agreement, pilot: Array, suspects: list[int]) -> dict[int, str]:
    """A transmitter with I and Q swapped sends its pilot's conjugate, which may be another's.

    Its own downlink is then empty, and the other's holds both.
    """
    faults: dict[int, str] = {}
    if len(given.subcarriers) < MANY_SUBCARRIERS:
        return faults
    received, sent = chain_levels(given.directions, 2)
    # Against its uplink too, since an antenna that is merely weak is weak both ways.
    usual = np.median(sent) * np.minimum(received / max(np.median(received), TINY), 1)
    for victim in suspects:
        overlaps = np.abs(pilot @ pilot[victim])
        culprit = int(overlaps.argmax())
        empty = sent[culprit] * _LOPSIDED < min(usual[culprit], sent[victim])
        if overlaps[culprit] > _SOUND and empty and given.by_antenna[victim] < _FAIR:
            faults[culprit] = "its transmitter's I and Q look swapped"
            faults[victim] = f"antenna {culprit} sends the same pilot"
    return faults


def _conjugated(given: Agreement, images: tuple[Array, Array], suspects: Array) -> list[int]:
    """Return the suspects that fit once a direction, or both, is conjugated and maybe mirrored."""
    found = np.zeros(len(suspects), bool)
    for source, sides in product((given.directions, images), [(0,), (1,), (0, 1)]):
        changed = [direction.copy() for direction in given.directions]
        for side in sides:
            changed[side][..., suspects] = source[side][..., suspects].conj()
        fit = Agreement(changed[0], changed[1], given.subcarriers)
        found |= [given.is_beaten_by(fit, np.array([antenna])) for antenna in suspects]
    return suspects[found].tolist()
