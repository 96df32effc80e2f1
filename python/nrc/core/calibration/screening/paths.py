"""The screening of antenna-to-antenna measurements, (F, receiver, sender)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...checks import Array
from ...linalg import TINY, power
from .agreement import information, tones
from .mismatch import real_only
from .numbering import renumber
from .path_faults import OUT_OF_REACH, faulty_antennas, steadiness, strongest_pairs
from .reading import mirror
from .subcarriers import spoilt_subcarriers
from .triangles import Triangles

_MOST_VALUES = 2**16  # of the subcarriers on which antennas are judged
_MOST_ANTENNAS = 32  # by which subcarriers are judged
_NUMBERING_ANTENNAS = 16  # more add no evidence: the search for delays errs alike on all
_SAMPLED = 8  # subcarriers, at the least, however large the array
_TELLING = 6  # antennas, whose triangles noise cannot close by chance
_EMPTY = 1e-2  # of the usual power, where no triangle tells
_HOPELESS = 0.7  # a misfit that leaves nothing to calibrate from
_SYSTEMATIC, _STANDS_OUT = 0.05, 3  # a misfit, and its ratio to that of noise
_ABOVE_CHANCE = 1.6  # in standard deviations: the best of a few partners reaches 1.3 in noise
_MISMATCH = (
    "The measurements are not reciprocal, whatever the chains' gains: check that rows and columns "
    "number the antennas alike, that no half is conjugated, that all were taken on one clock, and "
    "that they are more than noise."
)


@dataclass
class ScreenedPaths:
    """Measurements on the subcarriers that are sound, in which faulty antennas are zero."""

    paths: Array
    subcarriers: Array
    excluded: list[int]
    faults: dict[int, str]
    notes: list[str]

    @property
    def dead(self) -> list[int]:
        return sorted(n for n, why in self.faults.items() if why != OUT_OF_REACH)


def screen_paths(paths: Array, subcarriers: Array) -> ScreenedPaths:
    """Leave out what would spoil a calibration. The diagonal of `paths` must be zero.

    Raises:
        SoundingError: cables are swapped.
    """
    kept = ~_spoilt(paths)
    if not kept.any():
        return ScreenedPaths(paths, subcarriers, [], {}, [])
    numbers, notes = renumber(subcarriers, partial(_fit_as_numbered, paths[kept], kept))
    rows = np.flatnonzero(kept)
    rows = rows[:: max(len(rows) // max(_MOST_VALUES // paths[0].size, _SAMPLED), 1)]
    faults = faulty_antennas(paths[rows], paths[mirror(numbers)[rows]])
    sound = ~np.isin(np.arange(paths.shape[1]), list(faults))
    paths = paths * np.outer(sound, sound)
    notes += [f"Antenna {n} is left out: {why}." for n, why in sorted(faults.items())]
    if _not_reciprocal(paths[rows]):
        notes.append(_MISMATCH)
    notes += real_only(measurements=paths) if len(paths) > 1 else []
    return ScreenedPaths(paths[kept], numbers[kept], numbers[~kept].tolist(), faults, notes)


def _spoilt(paths: Array) -> Array:
    """Return a mask of the subcarriers that are empty or spoilt."""
    powers = power(paths)
    by_chain = np.concatenate([powers.sum(axis=1), powers.sum(axis=2)], axis=1)
    levels = by_chain.sum(axis=1)
    if not levels.any():
        return levels == 0
    usually_there = np.median(by_chain[levels > 0], axis=0) > 0
    dropout = ~by_chain[:, usually_there].all(axis=1)

    links = np.median(powers[levels > 0][:: max(len(powers) // _SAMPLED, 1)], axis=0)
    hub = links.sum(axis=0).argmax()
    near = np.union1d(np.argsort(-links[hub])[:_MOST_ANTENNAS], hub)
    triangles = Triangles(paths[:, near][:, :, near])
    explained = 1 - triangles.misfit(axis=1)
    if not triangles.strength.any():
        explained = np.where(levels > _EMPTY * np.quantile(levels, 0.75), 1.0, 0.0)
    telling = np.count_nonzero(triangles.strength) >= _TELLING
    return dropout | spoilt_subcarriers(levels[None], explained, telling, None)


def _fit_as_numbered(paths: Array, kept: Array, numbers: Array) -> tuple[float, float]:
    """Return how well one delay fits each antenna against its best partner, as `renumber` asks."""
    there, back = (each[..., 0] for each in strongest_pairs(paths, 1))
    matched = power(tones(there * back.conj(), numbers[kept])[0])
    energy = power(there).mean(axis=0) * power(back).mean(axis=0)
    nats = information(matched / np.maximum(energy, TINY))
    return float(nats.mean()), float(nats.mean() * min(len(nats), _NUMBERING_ANTENNAS))


def _not_reciprocal(paths: Array) -> bool:
    """Whether the triangles fail by more than noise explains, or there is nothing but noise."""
    misfit = Triangles(paths).misfit()
    if misfit < _SYSTEMATIC:
        return False
    if len(paths) < 3:
        return bool(misfit > _HOPELESS)
    # A slip is the same on neighbouring subcarriers, and cancels between them. Noise does not.
    sizes = np.sqrt(np.abs(paths * paths.swapaxes(1, 2)))[1:]
    noise = Triangles(sizes * np.exp(1j * np.diff(np.angle(paths), axis=0))).misfit()
    only_noise = steadiness(paths).mean() < _ABOVE_CHANCE / np.sqrt(len(paths) - 1)
    return bool(misfit > _STANDS_OUT * noise or (misfit > _HOPELESS and only_noise))
