"""Pilots and echoes as frames of shape (symbol, subcarrier, port), and what they tell."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.special import fdtri

from ..calibration.sounding import Sounding
from ..checks import Array
from ..linalg import TINY
from .levels import mean_power
from .link import Link

CHANNEL_ESTIMATORS = ("lmmse", "ls")
_FALSE_USER = 1e-4  # the chance that noise alone passes for a user
_LEAKAGE = 1e-3  # a frequency offset leaks less than this from one user's pilot to another's


@cache
def unitary_pilot(size: int) -> Array:
    """The DFT matrix: every port sends at the same power in every symbol."""
    return np.fft.fft(np.eye(size), norm="ortho")


@lru_cache(maxsize=8)
def band_chirp(link: Link) -> Array:
    """What every pilot symbol holds on the link's subcarriers, (F,)."""
    return chirp(link.subcarriers)


def chirp(positions: Array) -> Array:
    """Unit-modulus values with a flat transform, so that equal subcarriers make no peak."""
    offsets = positions - positions.min()
    return np.exp(1j * np.pi * offsets**2 / (offsets.max() + 1))


def pilot_frame(link: Link) -> Array:
    """The base station's pilot, (N, F, N), at unit total power on each subcarrier."""
    return unitary_pilot(link.antennas).T[:, None] * band_chirp(link)[:, None]


def uplink_frame(link: Link, users: list[int], heard_pilot: Array | None) -> Array:
    """What `users` send: a blank, their pilots at unit power, and the echo of any pilot."""
    head = _blank_and_pilots(link, tuple(users))
    if heard_pilot is None:
        return head.copy()
    return np.concatenate([head, link.echo_gain * in_echo_order(link, heard_pilot.conj())])


def answer_frame(link: Link, users: list[int], control: Array) -> Array:
    """What `users` send on hearing `control`: the beacon, and perhaps the pilot."""
    pilot = control[link.beacon_symbols :]
    return uplink_frame(link, users, pilot if len(pilot) else None)


@lru_cache(maxsize=16)
def _blank_and_pilots(link: Link, users: tuple[int, ...]) -> Array:
    pilots = unitary_pilot(link.users)[list(users)].T * np.sqrt(link.users)
    pilots = pilots[:, None] * band_chirp(link)[:, None]
    return np.concatenate([np.zeros_like(pilots[:1]), pilots])


@dataclass
class UplinkEstimate:
    """The least-squares uplink channel, (F, N, K), and the variance of its error."""

    channel: Array
    noise: float
    powers: Array  # (K,) each user's mean power, noise included

    @cached_property
    def heard(self) -> Array:
        """Whether each user's pilot stands out from the noise."""
        floor = self.noise * _chance_level(2 * self.channel[..., 0].size)
        return self.powers > max(floor, _LEAKAGE * max(self.powers.tolist()))

    def scaled(self, method: str) -> Array:
        """Return the estimate by `method`, with zeros for the users that were not heard."""
        gains = self.heard.astype(float)
        if method == "lmmse":
            gains *= np.maximum(1 - self.noise / np.maximum(self.powers, TINY), 0)
        return self.channel * gains.astype(self.channel.real.dtype)


def read_uplink(link: Link, frame: Array) -> UplinkEstimate:
    """Estimate the channel from a received uplink frame. Its blank symbol gives the noise."""
    users = link.users
    despread, dechirp = _uplink_readers(link, frame.dtype)
    by_user = despread @ (frame[1 : 1 + users] * dechirp).reshape(users, -1)
    powers = np.array([mean_power(each) for each in by_user])
    channel = by_user.reshape(users, *frame.shape[1:]).transpose(1, 2, 0)
    return UplinkEstimate(channel, mean_power(frame[0]) / users, powers)


@lru_cache(maxsize=8)
def _uplink_readers(link: Link, dtype: np.dtype) -> tuple[Array, Array]:
    despread = unitary_pilot(link.users).conj() / np.sqrt(link.users)
    dechirp = band_chirp(link).conj()[:, None].repeat(link.antennas, axis=1)
    return despread.astype(dtype), dechirp.astype(dtype)


@cache
def _chance_level(freedom: int) -> float:
    return float(fdtri(freedom, freedom, 1 - _FALSE_USER))


def read_sounding(link: Link, frame: Array, uplink: Array, gain: float = 1.0) -> Sounding:
    """Make a sounding from a received uplink frame that ends in an echo."""
    echo = in_echo_order(link, frame[1 + link.users :]).transpose(1, 2, 0)
    echo = echo * band_chirp(link).astype(frame.dtype)[:, None, None]
    return Sounding(uplink, echo, unitary_pilot(link.antennas), link.subcarriers, gain)


def in_echo_order(link: Link, symbols: Array) -> Array:
    return symbols[::-1] if link.echo_order == "reverse" else symbols
