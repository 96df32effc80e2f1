"""Gray-coded square QAM of unit mean power."""

from functools import cache

import numpy as np

from ..checks import Array
from ..linalg import TINY, power

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6}


@cache
def constellation(modulation: str) -> Array:
    """Return the points, indexed by the number that each one carries."""
    gray, unit = _axis(modulation)
    levels = (2 * np.argsort(gray) + 1 - len(gray)) * unit
    return (levels[:, None] + 1j * levels).ravel().astype(np.complex64)


def decide(symbols: Array, modulation: str) -> Array:
    """Return the number of the nearest point."""
    gray, unit = _axis(modulation)
    side = len(gray)
    real, imag = (
        gray[np.clip(part / (2 * unit) + side / 2, 0, side - 1).astype(np.intp)]
        for part in (symbols.real, symbols.imag)
    )
    return real * side + imag


def nearest(symbols: Array, modulation: str) -> Array:
    return constellation(modulation)[decide(symbols, modulation)]


def remove_gain(symbols: Array, modulation: str) -> Array:
    """Scale each user's symbols, (..., K), onto the constellation by a real gain found blindly."""
    axes = tuple(range(symbols.ndim - 1))
    wide = symbols.astype(complex)
    scaled = wide / np.sqrt(np.maximum(power(wide).mean(axis=axes), TINY))
    points = nearest(scaled, modulation)
    gain = (scaled * points.conj()).real.sum(axis=axes) / power(points).sum(axis=axes)
    return (scaled / np.maximum(gain, 0.5)).astype(symbols.dtype)


@cache
def _axis(modulation: str) -> tuple[Array, float]:
    """Return the Gray label of each level on one axis, and half the step between levels."""
    side = 2 ** (BITS[modulation] // 2)
    level = np.arange(side)
    return level ^ (level >> 1), (1.5 / (side**2 - 1)) ** 0.5
