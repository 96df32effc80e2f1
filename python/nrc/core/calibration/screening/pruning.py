"""The subcarriers, antennas and users that the paper's method must not see.

It fits every subcarrier alone and averages, so one that is empty or spoilt ruins its whole group.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...checks import Array
from ...linalg import power
from ..result import Calibration
from ..sounding import Sounding, SoundingError
from .agreement import Agreement
from .captures import sentence
from .chains import chain_levels, lifeless
from .mismatch import explain_no_match
from .reading import Reading
from .subcarriers import spoilt_subcarriers

_TELLING = 16  # values on a subcarrier, beyond those that tell the users apart


@dataclass
class Pruned:
    """A sounding without its `excluded` subcarriers, in which `dead` antennas are zero."""

    sounding: Sounding
    excluded: list[int]
    dead: list[int]
    notes: list[str]

    def annotate(self, calibration: Calibration) -> Calibration:
        """Add the findings to a calibration that was made from `sounding`."""
        if not (self.excluded or self.dead or self.notes):
            return calibration
        matrices = calibration.matrices.copy()
        matrices[:, self.dead] = matrices[:, :, self.dead] = 0
        return replace(
            calibration,
            matrices=matrices,
            dead_antennas=self.dead,
            excluded_subcarriers=self.excluded,
            notes=self.notes,
        )


def prune(sounding: Sounding, fit: Agreement) -> Pruned:
    """`fit` is the agreement of `sounding`, or of the channel pair that it was made from."""
    if not fit.present.any():
        raise SoundingError("sounding is empty; check that both directions were recorded")
    whole = sounding
    # The echo has crossed the channel twice.
    levels = np.array([_levels(sounding.uplink), np.sqrt(_levels(sounding.echo))])
    _, antennas, users = sounding.uplink.shape
    telling = (antennas - users) * users >= _TELLING
    spoilt = spoilt_subcarriers(levels, fit.by_subcarrier, telling, antennas)
    if spoilt.all():
        raise SoundingError("every subcarrier is empty or spoilt; check both directions' levels")
    if spoilt.any():
        kept = Reading.of(sounding).rows(np.flatnonzero(~spoilt))
        sounding = Sounding(kept.uplink, kept.reply, whole.pilot, kept.subcarriers, whole.gain)
        uplink, downlink = fit.directions
        fit = Agreement(uplink[~spoilt], downlink[~spoilt], kept.subcarriers)
    count = len(sounding.subcarriers)
    dead = lifeless(fit.by_antenna, count * users, count, chain_levels(fit.directions, 2)).tolist()
    if dead:
        sounding = _without(sounding, dead)
    cause = explain_no_match(fit)
    notes = [sentence(cause)] if cause else []
    return Pruned(sounding, whole.subcarriers[spoilt].tolist(), dead, notes)


def _levels(values: Array) -> Array:
    """Return each subcarrier's power, from a few values in each row. An echo is large."""
    live = np.flatnonzero(values.any(axis=(0, 1)))  # a silent user's column is zero
    few = values[..., live[:: max(-(-len(live) // _TELLING), 1)]].astype(complex)
    return power(few / max(np.abs(few).max(initial=0), 1e-300)).sum(axis=(1, 2))


def _without(sounding: Sounding, antennas: list[int]) -> Sounding:
    """Remove what those antennas received, and the echo of what they sent."""
    kept = ~np.isin(np.arange(len(sounding.pilot)), antennas)
    pilot = sounding.pilot
    echo = (sounding.echo @ pilot.T * np.outer(kept, kept)) @ pilot.conj()
    return Sounding(
        sounding.uplink * kept[:, None], echo, pilot, sounding.subcarriers, sounding.gain
    )
