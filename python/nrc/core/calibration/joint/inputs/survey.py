"""A first look at one capture: which subcarriers, users and antennas are there to be fitted."""

from dataclasses import dataclass

import numpy as np

from ....checks import Array
from ....linalg import TINY, hermitian, power
from ...sounding import Capture, Sounding, SoundingError, on_subcarriers
from ..smoothness import smooth_share
from .reduction import first_look
from .start import Start, find_start
from .subcarriers import unusable

_DROWNED = 2  # times the peers' received power: an antenna that hears this much is not deaf
_MUTE = 0.1  # of the peers' downlink power: one that sends more than this is not mute
_FAINT = 0.7  # of the peers' power, noise included: a dead chain leaves its other direction louder
_DEEP = 0.1  # of the peers' power, without noise: a fade that can hide an antenna
_FEW_DIRECTIONS = 4  # with more independent ones than this, an antenna is never faded in all
_FADING = 2.5  # between the loudest and the quietest live antenna: a line of sight stays below


@dataclass
class Survey:
    """A capture without its `excluded` subcarriers, and a start to fit it from."""

    capture: Capture
    excluded: list[int]
    start: Start  # its gains are those at the middle of the capture's subcarriers
    drowned: Array  # (N,) a mask of the antennas that only seem dead, through interference
    faded: Array  # and of those that may only lie in a fade

    @property
    def dead(self) -> Array:
        return ~(self.start.live_antennas | self.drowned | self.faded)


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
        uplink, downlink, start = _look(capture)
    drowned, faded = _doubtful(uplink, downlink, capture.subcarriers, start.live_antennas)
    return Survey(capture, excluded, start, drowned, faded)


def _look(capture: Capture) -> tuple[Array, Array, Start]:
    uplink, downlink = first_look(capture)
    subcarriers = capture.subcarriers
    start = find_start(uplink, downlink, subcarriers, subcarriers - subcarriers.mean())
    return uplink, downlink, start


def _doubtful(
    uplink: Array, downlink: Array, subcarriers: Array, live: Array
) -> tuple[Array, Array]:
    """Return masks of the antennas that do not fit, but are drowned or faded rather than dead."""
    if live.all() or not live.any():
        return np.zeros_like(live), np.zeros_like(live)
    powers = (power(each).sum(axis=(0, 1)) for each in (uplink, downlink))
    received, sent = (each / (np.median(each[live]) + TINY) for each in powers)
    drowned = (received > _DROWNED) & (sent > _MUTE)
    rows = uplink[..., live].reshape(-1, live.sum())
    directions = power(rows).sum() ** 2 / (power(hermitian(rows) @ rows).sum() + TINY)
    fading = directions < _FEW_DIRECTIONS and max(sent[live]) > _FADING * min(sent[live])
    faded = ~live & fading & (received * sent > 0) & (np.maximum(received, sent) < _FAINT)
    for antenna in np.flatnonzero(faded):  # a channel in either direction shows that it is no fade
        both = (each[..., [antenna]] for each in (uplink, downlink))
        shares = np.array([smooth_share(each, each, subcarriers) for each in both])
        faded[antenna] = max(shares * [received[antenna], sent[antenna]]) < _DEEP
    return ~live & drowned, faded
