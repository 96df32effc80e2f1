"""Reciprocal propagation, at unit mean power."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.linalg import power
from .hardware import complex_normal


class Multipath:
    """Rayleigh taps one sample apart, each 3 dB below the last, between N antennas and K users."""

    def __init__(self, rng: np.random.Generator, taps: int, antennas: int, users: int) -> None:
        profile = 0.5 ** np.arange(checks.integer("taps", taps, 1, 256))
        self.taps = complex_normal(rng, (len(profile), antennas, users))
        self.taps *= np.sqrt(profile / profile.sum())[:, None, None]

    def response(self, frequencies: Array) -> Array:
        """Return (frequency, N, K), for frequencies in cycles a sample."""
        turns = np.outer(frequencies, np.arange(len(self.taps)))
        return np.tensordot(np.exp(-2j * np.pi * turns), self.taps, 1)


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
