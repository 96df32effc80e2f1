"""The screening of soundings and channel pairs, in order: whole captures, chains, subcarriers."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...checks import Array
from ..result import Calibration
from ..sounding import Capture, Sounding, SoundingError
from .agreement import Agreement, information
from .diagnosis import diagnose
from .mismatch import explain_mismatch, far_from_diagonal, real_only
from .numbering import renumber
from .reading import Reading

_NUMBERING_CAPTURES, _NUMBERING_USERS, _NUMBERING_ANTENNAS = 4, 4, 16  # enough to judge by


@dataclass
class Screened:
    """Captures that are fit to calibrate from, and what was found in them.

    Attributes:
        fits: each capture's agreement.
        doubts: why a capture's directions do not match, where no known slip explains it.
        unmeasured: antennas that are zero in both directions.
    """

    captures: list[Capture]
    fits: list[Agreement]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unmeasured: set[int] = field(default_factory=set)

    @property
    def all_notes(self) -> list[str]:
        return [*self.notes, *map(sentence, self.doubts)]

    @contextmanager
    def explaining_noise(self) -> Iterator[None]:
        """To a fit, any mismatch is noise. Tell what the screening knows, if the fit refuses."""
        try:
            yield
        except SoundingError as error:
            cause = f"the input does not fit: {self.doubts[0]}" if self.doubts else str(error)
            raise SoundingError(". ".join([cause, *self.notes])) from None

    def annotate(self, calibration: Calibration) -> Calibration:
        """Add the findings to a calibration that was made from `captures`."""
        unmeasured = self.unmeasured.intersection(calibration.dead_antennas)
        notes, error = self.all_notes, calibration.predicted_error_db
        # Only the joint fit has a verdict. The paper's leaves B wherever few users put it.
        # And where the verdict is poor already, noise may have put it there.
        astray = None if error is None else far_from_diagonal(calibration, self.fits[-1])
        if error is not None and astray and astray[1] > error:
            notes, error = [*notes, astray[0]], astray[1]
        if not (notes or unmeasured):
            return calibration
        return replace(
            calibration,
            predicted_error_db=error,
            dead_antennas=sorted(set(calibration.dead_antennas) - unmeasured),
            unmeasured_antennas=sorted(unmeasured.union(calibration.unmeasured_antennas)),
            notes=[*notes, *calibration.notes],
        )


def screen(captures: Sequence[Capture]) -> Screened:
    """Mend the slips that have only one mend. The caller's captures are not changed.

    Raises:
        SoundingError: a capture has a slip that only its author can mend.
    """
    readings = [Reading.of(capture) for capture in captures]
    fits = [reading.agreement() for reading in readings]
    screened = Screened(list(captures), fits)
    _renumber(screened)
    reply = "downlink" if readings[-1].pilot is None else "echo"
    screened.notes += real_only(uplink=readings[-1].uplink, **{reply: readings[-1].reply})
    for i, capture in enumerate(screened.captures):
        reading = Reading.of(capture)
        if capture is not captures[i]:
            fits[i] = reading.agreement()
        name = f"capture {i}" if len(captures) > 1 else _kind(capture)
        antennas, users, doubt = diagnose(reading, fits[i], name)
        if antennas or users:
            screened.captures[i] = _without(capture, list(antennas), list(users))
            fits[i] = Reading.of(screened.captures[i]).agreement()
        for noun, faults in [("Antenna", antennas), ("User", users)]:
            screened.notes += [f"{noun} {n} is left out: {why}." for n, why in faults.items()]
        if doubt := doubt or explain_mismatch(fits[i]):
            screened.doubts.append(f"in {name}, {doubt}" if len(captures) > 1 else doubt)
        if not isinstance(capture, Sounding):
            blank = ~capture.uplink.any(axis=(0, 2)) & ~capture.downlink.any(axis=(0, 1))
            screened.unmeasured.update(np.flatnonzero(blank).tolist())
    screened.notes = list(dict.fromkeys(screened.notes))
    return screened


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _without(capture: Capture, antennas: list[int], users: list[int]) -> Capture:
    """Return a copy in which those antennas received nothing, and those users sent nothing."""
    capture = copy.copy(capture)
    keep = ~np.isin(np.arange(capture.uplink.shape[1]), antennas)[:, None]
    capture.uplink = capture.uplink * (keep & ~np.isin(np.arange(capture.uplink.shape[2]), users))
    if isinstance(capture, Sounding):
        capture.echo = capture.echo * keep
    return capture


def _kind(capture: Capture) -> str:
    return "sounding" if isinstance(capture, Sounding) else "channel pair"


def _renumber(screened: Screened) -> None:
    """Captures that are numbered alike share one decision."""
    alike: dict[bytes, list[int]] = {}
    for i, capture in enumerate(screened.captures):
        alike.setdefault(capture.subcarriers.tobytes(), []).append(i)
    for members in alike.values():
        fits = [screened.fits[i] for i in members[-_NUMBERING_CAPTURES:]]
        given = fits[0].subcarriers
        numbers, notes = renumber(given, partial(_fit_as_numbered, fits))
        screened.notes += notes
        if numbers is not given:
            for i in members:
                screened.captures[i] = copy.copy(screened.captures[i])
                screened.captures[i].subcarriers = numbers


def _fit_as_numbered(fits: list[Agreement], numbers: Array) -> tuple[float, float]:
    """Return the mean information and the evidence. A few of the chains are enough for that."""
    nats, evidence = 0.0, 0.0
    for fit in fits:
        users, antennas = fit.uplink.shape[1:]
        part = np.s_[:, :_NUMBERING_USERS, :: -(-antennas // _NUMBERING_ANTENNAS)]
        other = Agreement(fit.directions[0][part], fit.directions[1][part], numbers)
        nats += other.information / len(fits)
        # Even on a flat channel, each antenna shows a jump in its phase.
        explained = other.by_antenna[other.present]
        jumps = information(explained).sum()
        evidence += fit.surprise(explained).sum() * min(_NUMBERING_USERS / users, 1) + jumps
    return nats, evidence
