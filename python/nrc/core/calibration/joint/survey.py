"""A first look at one capture: which subcarriers, users and antennas are there to be fitted."""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...linalg import power
from ..sounding import Capture, Sounding, SoundingError, on_subcarriers
from .reduction import first_look
from .start import Start, find_start
from .subcarriers import unusable

_DROWNED = 2  # times the peers' received power: an antenna that hears this much is not deaf
_MUTE = 0.1  # of the peers' downlink power: one that sends more than this is not mute


@dataclass
class Survey:
    """A capture without its `excluded` subcarriers, and a start to fit it from."""

    capture: Capture
    excluded: list[int]
    start: Start  # its gains are those at the middle of the capture's subcarriers
    drowned: Array  # (N,) a mask of the antennas that only seem dead, through interference

    @property
    def dead(self) -> Array:
        return ~self.start.live_antennas & ~self.drowned


def survey(capture: Capture, spoilt: Array | None = None) -> Survey:
    """Look at `capture`, leaving out the subcarriers that look `spoilt`, or are said to be."""
    uplink, downlink, start = _look(capture)
    if spoilt is None:
        offsets = capture.subcarriers - capture.subcarriers.mean()
        spoilt = unusable(uplink, downlink, offsets, start, isinstance(capture, Sounding))
    if spoilt.all():
        raise SoundingError(
            "sounding holds only noise: no subcarrier has both an uplink and a downlink; "
            "check that both directions were recorded"
        )
    excluded = capture.subcarriers[spoilt].tolist()
    if excluded:
        capture = on_subcarriers(capture, ~spoilt)
        _, downlink, start = _look(capture)
    return Survey(capture, excluded, start, _drowned(capture, downlink, start))


def _look(capture: Capture) -> tuple[Array, Array, Start]:
    uplink, downlink = first_look(capture)
    subcarriers = capture.subcarriers
    start = find_start(uplink, downlink, subcarriers, subcarriers - subcarriers.mean())
    return uplink, downlink, start


def _drowned(capture: Capture, downlink: Array, start: Start) -> Array:
    live = start.live_antennas
    if live.all() or not live.any():
        return np.zeros_like(live)
    received = power(capture.uplink.astype(complex)).sum(axis=(0, 2))
    sent = power(downlink).sum(axis=(0, 1))
    loud = received > _DROWNED * np.median(received[live])
    return ~live & loud & (sent > _MUTE * np.median(sent[live]))
