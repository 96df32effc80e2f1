"""What a calibration is made from: a pilot's echo, or the channel measured both ways."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..linalg import hermitian


class SoundingError(ValueError):
    """The sounding is well formed, but holds nothing to calibrate from."""


class Sounding:
    """One round trip on F subcarriers, between N antennas and K users.

    Args:
        uplink: (F, N, K) estimate of the uplink channel.
        echo: (F, N, N) received echo, antenna x pilot symbol, in the pilot's order.
        pilot: (N, N) unitary pilot, antenna x symbol.
        subcarriers: (F,) signed indices, gaps allowed; 0..F-1 by default.
        gain: amplitude gain of the round trip. It scales the result and nothing else.
    """

    def __init__(
        self,
        uplink: ArrayLike,
        echo: ArrayLike,
        pilot: ArrayLike,
        subcarriers: ArrayLike | None = None,
        gain: float = 1.0,
    ) -> None:
        self.uplink = _checked_uplink(uplink)
        count, antennas, _ = self.uplink.shape
        self.echo = checks.complex_array(
            "echo", echo, subcarriers=count, antennas=antennas, symbols=antennas
        )
        self.pilot = checks.complex_array("pilot", pilot, antennas=antennas, symbols=antennas)
        _check_unitary(self.pilot)
        self.subcarriers = checks.subcarrier_indices("subcarriers", subcarriers, count)
        self.gain = checks.positive("gain", gain)


class ChannelPair:
    """One channel, estimated in both directions on F subcarriers, as testbeds record it.

    Both estimates may be noisy, and each user's may have any gain, phase and delay. With K = 1
    the user is a reference antenna.

    Args:
        uplink: (F, N, K), from each user to each antenna.
        downlink: (F, K, N), from each antenna to each user.
        subcarriers: (F,) signed indices, gaps allowed; 0..F-1 by default.
    """

    def __init__(
        self, uplink: ArrayLike, downlink: ArrayLike, subcarriers: ArrayLike | None = None
    ) -> None:
        self.uplink = _checked_uplink(uplink)
        count, antennas, users = self.uplink.shape
        self.downlink = checks.complex_array(
            "downlink", downlink, subcarriers=count, users=users, antennas=antennas
        )
        self.subcarriers = checks.subcarrier_indices("subcarriers", subcarriers, count)


Capture = Sounding | ChannelPair


def _checked_uplink(value: ArrayLike) -> Array:
    uplink = checks.complex_array("uplink", value, subcarriers=None, antennas=None, users=None)
    _, antennas, users = uplink.shape
    checks.integer("the number of antennas in uplink", antennas, 1, checks.MAX_ANTENNAS)
    if users > min(antennas, checks.MAX_USERS):
        raise ValueError(
            f"uplink has {users} users for {antennas} antennas; its axes must be (subcarriers, "
            f"antennas, users), with no more users than antennas or {checks.MAX_USERS}"
        )
    return uplink


def _check_unitary(pilot: Array) -> None:
    with np.errstate(all="ignore"):
        gram = pilot @ hermitian(pilot)
        identity = np.eye(len(pilot))
        if np.abs(gram - identity).max() < 1e-3:
            return
        scale = gram[0, 0].real
        only_scaled = np.abs(gram / scale - identity).max() < 1e-3
    mend = f"divide it by {scale**0.5:.6g}" if only_scaled else "its rows must be orthonormal"
    raise ValueError(f"pilot is not unitary; {mend}")
