"""OFDM between frames of shape (symbol, subcarrier, port) and samples of shape (port, time)."""

import itertools
from functools import lru_cache

import numpy as np
import scipy.fft

from ..checks import Array
from ..linalg import power
from .link import Link

PEAK_LIMIT = 0.99


def _amplitude(link: Link, ports: int) -> float:
    """The fixed gain that puts each port at the back-off when a subcarrier has unit power."""
    return 10 ** (-link.backoff_db / 20) * (ports / len(link.subcarriers)) ** 0.5


def modulate(link: Link, *frames: Array) -> Array:
    """Return the frames, one after another, as a single burst."""
    symbols, ports = sum(map(len, frames)), frames[0].shape[2]
    grid = np.zeros((ports, symbols, link.fft_len), np.complex64)
    start = 0
    for frame in frames:
        for carriers, bins in _runs(link):
            grid[:, start : start + len(frame), bins] = frame[:, carriers].transpose(2, 0, 1)
        start += len(frame)
    bodies = scipy.fft.ifft(grid, norm="forward", overwrite_x=True)
    parts = bodies.view(np.float32)
    parts *= np.float32(_amplitude(link, ports))
    prefixes = bodies[..., link.fft_len - link.cp_len :]
    return np.concatenate([prefixes, bodies], axis=2).reshape(ports, -1)


def demodulate(link: Link, samples: Array) -> Array:
    """Undo `modulate`. The window opens mid-prefix, so a burst may be half a prefix off."""
    ports, early = len(samples), link.cp_len // 2
    start = link.cp_len - early
    bodies = samples.reshape(ports, -1, link.symbol_len)[..., start : start + link.fft_len]
    spectrum = scipy.fft.fft(bodies, norm="forward")[..., link.subcarriers]
    turns = np.exp(2j * np.pi * link.subcarriers * early / link.fft_len)
    spectrum *= (turns / _amplitude(link, ports)).astype(np.complex64)
    return spectrum.transpose(1, 2, 0)


def limit_peaks(samples: Array) -> int:
    """Bring samples above the limit down to it, in place, and return how many there were."""
    parts, count = samples.view(np.float32), 0
    # I and Q alone clear most ports, at a fraction of the cost.
    safe = np.maximum(parts.max(axis=1), -parts.min(axis=1)) < PEAK_LIMIT / 2**0.5
    for port in np.flatnonzero(~safe):
        stream = samples[port]
        over = np.flatnonzero(~(power(stream) <= PEAK_LIMIT**2))
        if len(over):
            stream[over] = np.nan_to_num(np.exp(1j * np.angle(stream[over])) * PEAK_LIMIT)
            count += len(over)
    return count


def count_clipped(samples: Array) -> int:
    """Count the I and Q values at a converter's full scale."""
    return int(np.count_nonzero(np.abs(samples.view(np.float32)) >= 0.999))


def shift_frequency(samples: Array, cycles: float, start: int = 0) -> Array:
    """Shift up by `cycles` a sample, with zero phase `start` samples before the first."""
    if not cycles:
        return samples
    times = start + np.arange(samples.shape[-1])
    return samples * np.exp(2j * np.pi * cycles * times).astype(np.complex64)


@lru_cache(maxsize=8)
def _runs(link: Link) -> list[tuple[slice, slice]]:
    """Pair each run of adjacent subcarriers with its FFT bins: slices copy faster than lists."""
    bins = link.subcarriers % link.fft_len
    edges = [0, *(np.flatnonzero(np.diff(bins) != 1) + 1), len(bins)]
    return [(slice(a, b), slice(bins[a], bins[a] + b - a)) for a, b in itertools.pairwise(edges)]
