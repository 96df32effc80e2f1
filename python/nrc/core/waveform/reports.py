"""What each user tells the base station behind its uplink. All send at once, on the whole band."""

import math
import struct
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..linalg import diagonals, hermitian, loaded_inverse
from .codes import ByteCode
from .link import Link
from .pilots import UplinkEstimate

_GAIN_STEP_DB = 1.0
_OFFSET_STEPS = 512  # in a subcarrier spacing
_FIELDS = struct.Struct(">bhh")


class Report(NamedTuple):
    echo_gain: float  # the amplitude by which the user scaled its echo
    offset: float  # how far the downlink is above the user's frequency, in cycles a sample
    head_start: int  # samples by which the user sends its signature early


def nearest_gain(gain: float) -> float:
    """Return the nearest echo gain that a report can hold exactly."""
    return _gain(_gain_steps(gain))


def encode(link: Link, user: int, report: Report) -> Array:
    """Return (symbol, F)."""
    offset = round(report.offset * link.fft_len * _OFFSET_STEPS)
    numbers = (min(max(number, -32767), 32767) for number in (offset, report.head_start))
    return _code(link, user).encode(_FIELDS.pack(_gain_steps(report.echo_gain), *numbers))


def decode(link: Link, received: Array, uplink: UplinkEstimate) -> dict[int, Report]:
    """Part the users in `received`, (symbol, F, N), by their channels, and read each."""
    users = np.flatnonzero(uplink.heard).tolist()
    if not users:
        return {}
    channel = uplink.channel[..., users]
    matched = hermitian(channel)
    gram = matched @ channel
    diagonals(gram)[...] += uplink.noise * link.users
    cells = loaded_inverse(gram, 1e-5) @ (matched @ received.transpose(1, 2, 0))
    reports = {}
    for place, user in enumerate(users):
        if message := _code(link, user).decode(cells[:, place].T):
            gain, offset, head_start = _FIELDS.unpack(message)
            reports[user] = Report(_gain(gain), offset / link.fft_len / _OFFSET_STEPS, head_start)
    return reports


def _gain_steps(gain: float) -> int:
    return min(max(round(20 * math.log10(gain) / _GAIN_STEP_DB), -127), 127)


def _gain(steps: int) -> float:
    return 10 ** (steps * _GAIN_STEP_DB / 20)


@lru_cache(maxsize=512)
def _code(link: Link, user: int) -> ByteCode:
    return ByteCode(f"report {user}", _FIELDS.size, link.report_symbols, len(link.subcarriers))
