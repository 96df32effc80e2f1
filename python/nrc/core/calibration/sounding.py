"""What the base station learns from one pilot and its echo."""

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
        self.uplink = checks.complex_array(
            "uplink", uplink, subcarriers=None, antennas=None, users=None
        )
        count, antennas, users = self.uplink.shape
        checks.integer("the number of antennas in uplink", antennas, 1, checks.MAX_ANTENNAS)
        if users > min(antennas, checks.MAX_USERS):
            raise ValueError(
                f"uplink has {users} users for {antennas} antennas; its axes must be (subcarriers, "
                f"antennas, users), with no more users than antennas or {checks.MAX_USERS}"
            )
        self.echo = checks.complex_array(
            "echo", echo, subcarriers=count, antennas=antennas, symbols=antennas
        )
        self.pilot = checks.complex_array("pilot", pilot, antennas=antennas, symbols=antennas)
        _check_unitary(self.pilot)
        self.subcarriers = checks.subcarrier_indices("subcarriers", subcarriers, count)
        self.gain = checks.positive("gain", gain)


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
