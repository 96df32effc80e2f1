"""Tones, delays and noise in single precision, made fast enough for every sample on the air."""

import math
from functools import lru_cache

import numpy as np

from ..core.checks import Array

_TONE_BLOCK = 128
_NOISE_POINTS = 2**16
_GOLDEN_TURN = (3 - math.sqrt(5)) / 2  # spreads any run of points evenly round the circle
_FFT_LADDER = (8, 9, 10, 12, 14, 16)  # eighths of a power of two: quick sizes, and few


def turns(phases: Array) -> Array:
    """Return exp(j phases), for phases small enough to keep their accuracy as singles."""
    phases = np.asarray(phases, np.float32)
    result = np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(phases), np.sin(phases)
    return result


def tone(cycles: float, start: float, count: int) -> Array:
    """Return exp(j 2 pi cycles t) for `count` samples from t = `start`."""
    # The product of two short tones takes far fewer exponentials than one long tone.
    coarse = np.exp(2j * np.pi * cycles * (start + np.arange(0, count, _TONE_BLOCK)))
    fine = np.exp(2j * np.pi * cycles * np.arange(_TONE_BLOCK))
    return (coarse.astype(np.complex64)[:, None] * fine.astype(np.complex64)).ravel()[:count]


def delay_ramp(delay: float, size: int) -> Array:
    """Return what delays a signal by `delay` samples, on the bins of an FFT."""
    negative = size // 2
    ramp = tone(-delay / size, -negative, size)
    return np.concatenate([ramp[negative:], ramp[:negative]])


def fft_size(least: int) -> int:
    """Return a quick FFT size from so few that bursts of many lengths share them."""
    eighth = 2 ** max(least.bit_length() - 4, 0)
    return next(step * eighth for step in _FFT_LADDER if step * eighth >= least)


def white_noise(rng: np.random.Generator, ports: int, count: int, amplitude: float = 1) -> Array:
    """Return complex Gaussian noise, (ports, count), of that root mean square.

    Each sample is drawn by itself from 65,536 points that have that distribution, which takes
    a fraction of the time of two normal deviates.
    """
    words = rng.bit_generator.random_raw((ports * count + 3) // 4)
    choices = words.view(np.uint16)[: ports * count]
    # No choice is out of range, and to wrap is quicker than to check.
    return _noise_points(amplitude).take(choices, mode="wrap").reshape(ports, count)


@lru_cache(maxsize=4)
def _noise_points(amplitude: float) -> Array:
    places = np.arange(_NOISE_POINTS)
    powers = -np.log((places + 0.5) / _NOISE_POINTS)  # the exponential distribution's quantiles
    points = np.sqrt(powers) * np.exp(2j * np.pi * _GOLDEN_TURN * places)
    return (amplitude * points).astype(np.complex64)
