"""Delays, seen as phase slopes over subcarriers, in radians a subcarrier."""

import numpy as np
import scipy.fft

from .checks import Array
from .linalg import TINY, power

_OVERSAMPLING = 4
_VALUES_AT_ONCE = 2**22


def ramps(offsets: Array, slopes: Array) -> Array:
    """Return exp(j offset slope), of shape (offsets, slopes)."""
    return np.exp(1j * np.multiply.outer(offsets, slopes))


def nearest_subcarriers(known: Array, wanted: Array) -> Array:
    """Return the place in `known` of the subcarrier nearest to each of `wanted`."""
    order = np.argsort(known)
    return order[np.searchsorted((known[order][1:] + known[order][:-1]) / 2, wanted)]


def find_slopes(values: Array, subcarriers: Array) -> Array:
    """Return the slope at which each column of `values`, (F, M), adds up best."""
    if len(subcarriers) < 2:
        return np.zeros(values.shape[1])
    bins = subcarriers - subcarriers.min()
    step = np.gcd.reduce(bins)
    bins = bins // step
    length = scipy.fft.next_fast_len(_OVERSAMPLING * (int(bins.max()) + 1))
    width = max(1, _VALUES_AT_ONCE // length)
    peaks = [_peaks(values[:, i : i + width], bins, length) for i in range(0, len(values.T), width)]
    return ((np.concatenate(peaks) / length + 0.5) % 1 - 0.5) * 2 * np.pi / step


def _peaks(values: Array, bins: Array, length: int) -> Array:
    """Return the highest point of each periodogram, between bins by a parabola."""
    grid = np.zeros((values.shape[1], length), values.dtype)
    grid[:, bins] = values.T
    spectrum = power(scipy.fft.fft(grid, overwrite_x=True))
    peak = spectrum.argmax(axis=1)
    series = np.arange(len(peak))
    left, top, right = (np.sqrt(spectrum[series, (peak + i) % length]) for i in (-1, 0, 1))
    return peak + 0.5 * (right - left) / np.maximum(2 * top - left - right, TINY)
