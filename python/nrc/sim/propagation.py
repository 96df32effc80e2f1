"""Reciprocal propagation, at unit mean power."""

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.antennas import AntennaArray
from ..core.archive import PathLike
from ..core.checks import Array
from ..core.linalg import power
from ..core.slopes import ramps
from ..core.waveform.link import Link
from ..files.channels import read_channels
from .hardware import complex_normal

_SECTOR = np.radians(60)


@dataclass
class Multipath:
    """Paths between N antennas and K users: `gains`, (path, N, K), at `delays` in samples.

    `powers`, (path, K), is the mean power of each path where a user moves.
    """

    gains: Array
    delays: Array
    powers: Array

    @classmethod
    def rayleigh(cls, rng: np.random.Generator, taps: int, link: Link) -> "Multipath":
        """Taps one sample apart, each 3 dB below the last."""
        profile = 0.5 ** np.arange(checks.integer("taps", taps, 1, 256))
        powers = np.outer(profile / profile.sum(), np.ones(link.users))
        gains = complex_normal(rng, (len(profile), link.antennas, link.users))
        return cls(gains * np.sqrt(powers)[:, None], np.arange(len(profile)), powers)

    @classmethod
    def fitted(cls, channel: Array, link: Link) -> "Multipath":
        """The paths within a quarter of the prefix that best give a measured (F, N, K)."""
        carriers, gaps = link.subcarriers, np.diff(link.subcarriers)
        # The capture's own timing is no part of the channel.
        steps = (channel[1:] * channel[:-1].conj())[gaps == 1].sum(axis=(0, 1))
        centred = channel * ramps(carriers, -np.angle(steps))[:, None]
        delays = np.arange(-(link.cp_len // 4), link.cp_len // 4 + 1)
        basis = ramps(carriers, -2 * np.pi * delays / link.fft_len)
        gains = np.tensordot(np.linalg.pinv(basis, 0.05), centred, 1)
        profile = power(gains).mean(axis=1)
        return cls(gains, delays, profile / profile.sum(axis=0))

    def response(self, frequencies: Array) -> Array:
        """Return (frequency, N, K), for frequencies in cycles a sample."""
        return np.tensordot(ramps(frequencies, -2 * np.pi * self.delays), self.gains, 1)


def steering(array: AntennaArray, directions: Array) -> Array:
    """Return the phases, (..., N), of plane waves from unit vectors `directions`, (..., 3)."""
    return np.exp(2j * np.pi * (directions @ array.positions.T))


def sight_lines(rng: np.random.Generator, array: AntennaArray, users: int) -> Array:
    """Return a unit vector towards each user, (K, 3), no two alike.

    Users stand within 60 degrees of broadside to the array's longest axis, each near the
    middle of its own share of that sector, and at any angle round the axis.
    """
    centred = array.positions - array.positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]  # the longest comes last
    places = (rng.permutation(users) + rng.uniform(0.25, 0.75, users)) / users
    along = (2 * places - 1) * np.sin(_SECTOR)
    across = np.sqrt(1 - along**2) * np.exp(2j * np.pi * rng.random(users))
    return np.column_stack([across.real, across.imag, along]) @ axes.T


def each_user(name: str, value: ArrayLike, link: Link, low: float, high: float) -> Array:
    """Return (K,) from one number for all users, or from one for each."""
    values = checks.numeric(name, value).ravel().tolist()
    if len(values) not in (1, link.users):
        raise ValueError(f"{name} must be one number, or {link.users}: one a user")
    return np.resize([checks.number(name, each, low, high) for each in values], link.users)


def user_amplitudes(link: Link, user_gains_db: ArrayLike) -> Array:
    gains = each_user("user_gains_db", user_gains_db, link, -300, 300)
    return np.sqrt([checks.decibels("user_gains_db", gain) for gain in gains])


def captures_for(link: Link, channels: ArrayLike | PathLike | None) -> Array | None:
    """Read measured channels if need be, and fit them to the link. No path means none."""
    if isinstance(channels, str | os.PathLike):
        channels = read_channels(channels) if channels else None
    if channels is None:
        return None
    captures = normalise_captures(channels)[..., : link.users]
    wanted = (len(link.subcarriers), link.antennas, link.users)
    if captures.shape[1:] != wanted:
        raise ValueError(
            "channels has {} subcarriers, {} antennas and {} users, but the link has "
            "{}, {} and {}; make them agree".format(*captures.shape[1:], *wanted)
        )
    return captures


def normalise_captures(channels: ArrayLike) -> Array:
    """Scale each user in each measured capture, (capture, F, N, K), to unit mean power."""
    captures = checks.numeric("channels", channels)
    captures = checks.complex_array(
        "channels",
        captures[None] if captures.ndim == 3 else captures,
        captures=None,
        subcarriers=None,
        antennas=None,
        users=None,
    ).astype(complex)
    level = power(captures).mean(axis=(1, 2), keepdims=True)
    if not level.all():
        raise ValueError("channels has a user who is zero throughout a capture; remove that user")
    return captures / np.sqrt(level)
