"""What a calibration is made from: a pilot's echo, or the channel measured both ways."""

import copy
from collections.abc import Iterable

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


class LinkSounding(Sounding):
    """A sounding, with what a running link knows besides.

    Args:
        echo_gains: (K,) amplitude by which each user scaled its echo; 1 by default.
        earlier: (F, N, K) uplink as it was when the pilot went down. A user's column may be zero
            where that is not known.
    """

    def __init__(
        self, sounding: Sounding, echo_gains: ArrayLike | None, earlier: ArrayLike | None
    ) -> None:
        vars(self).update(vars(sounding))
        count, antennas, users = self.uplink.shape
        gains = checks.numeric("echo_gains", np.ones(users) if echo_gains is None else echo_gains)
        if gains.shape != (users,):
            raise ValueError(f"echo_gains must be {users} numbers, one a user, not {gains.shape}")
        self.echo_gains = np.array([checks.positive("echo_gains", g) for g in gains.tolist()])
        self.earlier: Array | None = None
        if earlier is not None:
            earlier = checks.complex_array(
                "earlier", earlier, subcarriers=count, antennas=antennas, users=users
            )
            known = earlier.any(axis=(0, 1)) & self.uplink.any(axis=(0, 1))
            self.earlier = np.where(known, earlier, self.uplink)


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


def checked_captures(name: str, value: Capture | Iterable[Capture]) -> list[Capture]:
    """Return one capture, or several, as a list."""
    captures = list(value) if isinstance(value, Iterable) else [value]
    if not captures:
        raise ValueError(f"{name} is an empty list; give at least one")
    for each in captures:
        if not isinstance(each, Capture):
            raise ValueError(
                f"{name} must be an nrc.Sounding or nrc.ChannelPair, not {type(each).__name__}"
            )
    return captures


def on_subcarriers(capture: Capture, places: Array) -> Capture:
    """Return a copy of `capture` that holds only the subcarriers at these places."""
    part = copy.copy(capture)
    for name in ("subcarriers", "uplink", "downlink", "echo", "earlier"):
        if getattr(capture, name, None) is not None:
            setattr(part, name, getattr(capture, name)[places])
    return part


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
