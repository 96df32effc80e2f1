"""OFDM between frames of shape (symbol, subcarrier, port) and samples of shape (port, time)."""

import itertools
from functools import lru_cache

import numpy as np
import scipy.fft

from ..checks import Array
from ..linalg import power
from .link import Link

PEAK_LIMIT = 0.99
_SAFE_PART = PEAK_LIMIT / 2**0.5
_FULL_SCALE = 0.999
_FINE_STEPS = 64


def amplitude(link: Link, ports: int) -> float:
    """The fixed gain that puts each port at the back-off when a subcarrier has unit power."""
    return 10 ** (-link.backoff_db / 20) * (ports / len(link.subcarriers)) ** 0.5


def modulate(link: Link, *frames: Array, pad: int = 0) -> Array:
    """Return the frames, one after another, as a single burst between `pad` zeros."""
    symbols, ports = sum(map(len, frames)), frames[0].shape[2]
    grid = np.zeros((ports, symbols, link.fft_len), np.complex64)
    start = 0
    for frame in frames:
        for carriers, bins in runs(link):
            grid[:, start : start + len(frame), bins] = frame[:, carriers].transpose(2, 0, 1)
        start += len(frame)
    bodies = scipy.fft.ifft(grid, norm="forward", overwrite_x=True)
    parts = bodies.view(np.float32)
    parts *= np.float32(amplitude(link, ports))

    end = pad + symbols * link.symbol_len
    burst = np.empty((ports, end + pad), np.complex64)
    burst[:, :pad] = burst[:, end:] = 0
    slots = burst[:, pad:end].reshape(ports, symbols, link.symbol_len)
    slots[..., : link.cp_len] = bodies[..., link.fft_len - link.cp_len :]
    slots[..., link.cp_len :] = bodies
    return burst


def demodulate(link: Link, samples: Array, slip: float = 0.0) -> Array:
    """Undo `modulate`. The window opens mid-prefix, so a burst may be half a prefix off.

    `slip` is the fraction of a sample by which the samples were taken late.
    """
    ports, start = len(samples), link.cp_len - link.cp_len // 2
    bodies = samples.reshape(ports, -1, link.symbol_len)[..., start : start + link.fft_len]
    spectrum = scipy.fft.fft(bodies).take(link.subcarriers, axis=2, mode="wrap")
    spectrum *= _window_correction(link, ports, slip)
    return spectrum.transpose(1, 2, 0)


@lru_cache(maxsize=32)
def _window_correction(link: Link, ports: int, slip: float) -> Array:
    turns = np.exp(2j * np.pi * link.subcarriers * (link.cp_len // 2 - slip) / link.fft_len)
    return (turns / (amplitude(link, ports) * link.fft_len)).astype(np.complex64)


def limit_peaks(samples: Array) -> int:
    """Bring samples above the limit down to it, in place, and return how many there were."""
    parts, count = samples.view(np.float32), 0
    # I and Q alone clear most bursts and ports, at a fraction of the cost.
    if parts.max() < _SAFE_PART and parts.min() > -_SAFE_PART:
        return 0
    safe = np.maximum(parts.max(axis=1), -parts.min(axis=1)) < _SAFE_PART
    for port in np.flatnonzero(~safe):
        stream = samples[port]
        over = np.flatnonzero(~(power(stream) <= PEAK_LIMIT**2))
        if len(over):
            stream[over] = np.nan_to_num(np.exp(1j * np.angle(stream[over])) * PEAK_LIMIT)
            count += len(over)
    return count


def count_clipped(samples: Array) -> int:
    """Count the I and Q values at a converter's full scale."""
    return int(np.count_nonzero(np.abs(samples.view(np.float32)) >= _FULL_SCALE))


def shift_frequency(samples: Array, cycles: float, start: int = 0) -> Array:
    """Shift up by `cycles` a sample, with zero phase `start` samples before the first."""
    if not cycles:
        return samples
    return samples * phasors(2 * np.pi * cycles, start, samples.shape[-1])


def phasors(radians: Array | float, start: float, count: int) -> Array:
    """Return exp(j radians t) for `count` times t from `start`, on a new last axis.

    It is built as the product of a coarse and a fine series, to spare most of the exponentials.
    """
    rate = 1j * np.asarray(radians)[..., None]
    both = np.exp(rate * _fine_and_coarse(start, count)).astype(np.complex64)
    series = both[..., _FINE_STEPS:, None] * both[..., None, :_FINE_STEPS]
    return series.reshape(*rate.shape[:-1], -1)[..., :count]


@lru_cache(maxsize=16)
def _fine_and_coarse(start: float, count: int) -> Array:
    return np.concatenate([np.arange(_FINE_STEPS), start + np.arange(0, count, _FINE_STEPS)])


@lru_cache(maxsize=8)
def runs(link: Link) -> list[tuple[slice, slice]]:
    """Pair each run of adjacent subcarriers with its FFT bins: slices copy faster than lists."""
    bins = link.subcarriers % link.fft_len
    edges = [0, *(np.flatnonzero(np.diff(bins) != 1) + 1), len(bins)]
    return [(slice(a, b), slice(bins[a], bins[a] + b - a)) for a, b in itertools.pairwise(edges)]
