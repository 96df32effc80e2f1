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
    gray, _ = _axis(modulation)
    labels = gray[_levels(symbols, modulation).astype(np.intp) + len(gray) // 2]
    return labels[..., 0::2] * len(gray) + labels[..., 1::2]


def nearest(symbols: Array, modulation: str) -> Array:
    """Return the nearest point itself."""
    if modulation == "qpsk":
        return np.copysign(np.float32(_axis(modulation)[1]), _parts(symbols)).view(np.complex64)
    levels = _levels(symbols, modulation)
    levels += 0.5
    levels *= 2 * _axis(modulation)[1]
    return levels.view(np.complex64)


def from_bytes(octets: Array, modulation: str) -> Array:
    """Return the points that carry `octets`, first bit first."""
    bits = BITS[modulation]
    if 8 % bits == 0:
        return _points_of_bytes(modulation).take(octets, axis=0).ravel()
    return _from_bits(np.unpackbits(octets, count=len(octets) * 8 // bits * bits), modulation)


def to_bytes(symbols: Array, modulation: str) -> Array:
    """Decide, and undo `from_bytes`."""
    if modulation == "qpsk":
        return np.packbits(_parts(symbols) >= 0)
    levels = _levels(symbols, modulation).ravel()
    gray, _ = _axis(modulation)
    bits = np.unpackbits(gray.astype(np.uint8)[:, None], axis=1)[:, -BITS[modulation] // 2 :]
    return np.packbits(bits.take(levels.astype(np.intp) + len(gray) // 2, axis=0))


def remove_gain(symbols: Array, modulation: str) -> Array:
    """Scale each user's symbols, (..., K), onto the constellation by a real gain found blindly."""
    axes = tuple(range(symbols.ndim - 1))
    wide = symbols.astype(complex)
    scaled = wide / np.sqrt(np.maximum(power(wide).mean(axis=axes), TINY))
    points = nearest(scaled, modulation)
    gain = (scaled * points.conj()).real.sum(axis=axes) / power(points).sum(axis=axes)
    return (scaled / np.maximum(gain, 0.5)).astype(symbols.dtype)


def _parts(symbols: Array) -> Array:
    return np.ascontiguousarray(symbols, np.complex64).view(np.float32)


def _levels(symbols: Array, modulation: str) -> Array:
    """Return the nearest level of I and of Q, interleaved, counted from the first above zero."""
    gray, unit = _axis(modulation)
    levels = _parts(symbols) * (0.5 / unit)
    np.floor(levels, out=levels)
    # Unlike clip, these two also bring NaN onto the constellation.
    np.fmax(levels, -len(gray) // 2, out=levels)
    return np.fmin(levels, len(gray) // 2 - 1, out=levels)


def _from_bits(bits: Array, modulation: str) -> Array:
    weights = 2 ** np.arange(BITS[modulation], dtype=np.uint8)[::-1]
    return constellation(modulation).take(bits.reshape(-1, len(weights)) @ weights)


@cache
def _points_of_bytes(modulation: str) -> Array:
    return _from_bits(np.unpackbits(np.arange(256, dtype=np.uint8)), modulation).reshape(256, -1)


@cache
def _axis(modulation: str) -> tuple[Array, float]:
    """Return the Gray label of each level on one axis, and half the step between levels."""
    side = 2 ** (BITS[modulation] // 2)
    level = np.arange(side)
    return level ^ (level >> 1), (1.5 / (side**2 - 1)) ** 0.5
