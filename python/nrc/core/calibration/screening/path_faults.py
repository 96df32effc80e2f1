"""Antennas that would spoil a calibration from antenna-to-antenna measurements."""

from itertools import combinations, product

import numpy as np

from ...checks import Array
from ...linalg import TINY, power
from ..sounding import SoundingError
from .cables import describe_order
from .chains import DEAF, MISFIT, MUTE, SWAPPED_IQ
from .triangles import Triangles

DEAD = "it neither hears the others nor is heard"
NOISY = "its paths hold only noise; check its cables, and look for interference"
OUT_OF_REACH = "its only measured path is lost in noise; measure it against a nearer antenna"

_LOPSIDED = 1e3  # sent over received power, against its peers': no working chain is so far off
_GOOD_PEERS = 0.75  # the quantile that stands for sound antennas, as several may be faulty
_PARTNERS = 3  # by which an antenna is judged, as one may be faulty itself
_FAINT = 0.1  # of the peers' power
_MANY_SUBCARRIERS = 16  # enough to tell a steady phase from noise
_STEADY = 0.9  # the peers' correlation between neighbouring subcarriers
_CHANCE_SIGMAS = 3
_HARMLESS = 0.01  # a misfit that nobody need hear of
_USELESS = 0.6  # a misfit that even a weak antenna should beat
_STANDS_OUT = 20  # times the misfit of the rest
_SWAP_SUSPECTS = 6
_MOST_FAULTS = 8  # each costs a pass over all triangles


def faulty_antennas(paths: Array, images: Array) -> dict[int, str]:
    """Return the faulty antennas, each with the reason. `images` are the mirrored subcarriers.

    Raises:
        SoundingError: cables are swapped.
    """
    powers = power(paths).mean(axis=0)
    faults = _one_way(powers)
    faults |= {n: _cause(powers, n) or NOISY for n in _unsteady(_without(paths, list(faults)))}
    paths = _without(paths, list(faults))
    triangles = Triangles(paths)
    if triangles.misfit(axis=0).max() < _HARMLESS:
        return faults
    _refuse_swap(paths, triangles)
    suspects, floor = _suspects(paths, triangles)
    for antenna in suspects:
        others = [n for n in suspects if n != antenna]
        alone = _without(paths, others)
        if cause := _judge(alone, _without(images, others), antenna, floor):
            faults[antenna] = cause
    return faults


def strongest_pairs(paths: Array, count: int) -> tuple[Array, Array]:
    """Return what each antenna hears of its best partners, and the reverse, both (F, N, count)."""
    powers = power(paths).sum(axis=0)
    own, partners = np.arange(len(powers))[:, None], np.argsort(-powers * powers.T)[:, :count]
    return paths[:, own, partners], paths[:, partners, own]


def steadiness(paths: Array) -> Array:
    """Return how evenly each antenna's phase turns over the band, at best, from 0 to 1."""
    there, back = strongest_pairs(paths, _PARTNERS)
    turns = np.exp(1j * np.diff(np.angle(there * back.conj()), axis=0)) * (there * back != 0)[1:]
    return np.abs(turns.mean(axis=0)).max(axis=1)


def _one_way(powers: Array) -> dict[int, str]:
    """Find the antennas that receive far less than they send, or the reverse."""
    received, sent = powers.sum(axis=1), powers.sum(axis=0)
    both = powers * (powers.T > 0)
    paired = both.any(axis=0)
    if paired.sum() < 3:
        return {}
    faults = {
        int(n): DEAF if sent[n] else MUTE for n in np.flatnonzero((sent > 0) != (received > 0))
    }
    sent, received = (
        levels / np.quantile(levels[paired], _GOOD_PEERS) for levels in (both.sum(0), both.sum(1))
    )
    ratios = sent / np.maximum(received, TINY)
    faults |= {int(n): DEAF for n in np.flatnonzero(paired & (ratios > _LOPSIDED))}
    return faults | {int(n): MUTE for n in np.flatnonzero(paired & (ratios < 1 / _LOPSIDED))}


def _unsteady(paths: Array) -> list[int]:
    """Find the antennas whose phase is noise over the band, while their peers' is steady."""
    if len(paths) < _MANY_SUBCARRIERS:
        return []
    steady = steadiness(paths)
    paired = steady > 0
    if not paired.any() or np.quantile(steady[paired], _GOOD_PEERS) < _STEADY:
        return []
    return np.flatnonzero(paired & (steady < _CHANCE_SIGMAS / np.sqrt(len(paths)))).tolist()


def _cause(powers: Array, antenna: int) -> str | None:
    """Name a fault by the antenna's levels, if those are unusual."""
    received, sent = (
        levels[antenna] / np.median(levels[levels > 0])
        for levels in (powers.max(axis=1), powers.max(axis=0))
    )
    if min(received, sent) < _FAINT * min(max(received, sent), 1):
        return DEAF if received < sent else MUTE
    if np.count_nonzero(powers[antenna]) == 1:
        return OUT_OF_REACH
    return DEAD if max(received, sent) < _FAINT else None


def _refuse_swap(paths: Array, triangles: Triangles) -> None:
    """Two receivers that have changed places close every triangle once they are changed back."""
    misfits = triangles.misfit(axis=0)
    for pair in combinations(np.argsort(-misfits)[:_SWAP_SUSPECTS].tolist(), 2):
        order = np.arange(len(misfits))
        order[list(pair)] = pair[::-1]
        other = Triangles(paths[:, order] * (1 - np.eye(len(order))))
        before, after = misfits[list(pair)], other.misfit(axis=0)[list(pair)]
        tested = other.strength[list(pair)].all()
        if tested and before.min() > max(_HARMLESS, _STANDS_OUT * after.max()):
            cause = describe_order(order, "antenna", "rows and columns")
            raise SoundingError(f"measurements do not fit as given: {cause}")


def _suspects(paths: Array, triangles: Triangles) -> tuple[list[int], float]:
    """Take out the worst antenna in turn, since it spoils its neighbours' triangles too.

    Returns those, and the misfit of the rest.
    """
    count = np.count_nonzero(triangles.strength)
    suspects: list[int] = []
    while len(suspects) < min(count // 3, count - 3, _MOST_FAULTS):
        misfits = triangles.misfit(axis=0)
        if misfits.max() < _HARMLESS:
            break
        options = np.argsort(-misfits)[:2].tolist()
        trials = [Triangles(_without(paths, [*suspects, n])) for n in options]
        best = int(np.argmin([each.misfit(axis=0).sum() for each in trials]))
        if not trials[best].strength.any():
            break
        suspects.append(options[best])
        triangles = trials[best]
    return suspects, float(triangles.misfit())


def _judge(paths: Array, images: Array, antenna: int, floor: float) -> str | None:
    """Return what is wrong with the one suspect in `paths`, if it is more than weak."""
    misfit = Triangles(paths).misfit(axis=0)[antenna]
    if misfit < max(_HARMLESS, _STANDS_OUT * floor):
        return None
    sides = np.s_[:, antenna], np.s_[:, :, antenna]
    for source, chosen in product((paths, images), [sides[:1], sides[1:], sides]):
        changed = paths.copy()
        for side in chosen:
            changed[side] = source[side].conj() * (paths[side] != 0)
        if Triangles(changed).misfit(axis=0)[antenna] < misfit / _STANDS_OUT:
            return SWAPPED_IQ
    powers = power(paths).mean(axis=0)
    # A weak antenna's misfit is noise, which grows as its paths weaken.
    weakness = max(
        np.median(levels[levels > 0]) / max(levels[antenna], TINY)
        for levels in (np.sort(side, axis=1)[:, -2] for side in (powers, powers.T))
    )
    if misfit < min(_USELESS, _STANDS_OUT * floor * weakness):
        return None
    return _cause(powers, antenna) or MISFIT


def _without(paths: Array, antennas: list[int]) -> Array:
    kept = ~np.isin(np.arange(paths.shape[1]), antennas)
    return paths * np.outer(kept, kept)
