"""Empirical Bayes: the spread of many noisy values tells how far to trust each."""

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from ...checks import Array
from ...linalg import TINY, power

OUTLIER = 14  # a squared deviation, in variances, that chance explains once in a million
_FEWEST = 4  # values; pulling fewer towards their mean gains nothing (James and Stein)
_RARE = 1e-6  # the chance that noise is taken for something else
_LOUDEST = 20  # times the usual energy, which fading hardly ever gives
_UNEVEN = 3  # noise may vary by this factor over a band with nothing amiss


def significant(estimate: Array, error_variance: Array) -> Array:
    """Pull an estimated variance to zero where it does not stand out from its own error."""
    return np.maximum(estimate - error_variance / np.maximum(estimate, TINY), 0)


def with_outliers(variance: Array | float, squares: Array, noise: Array) -> Array:
    """Give a value that the pooled variance cannot explain a variance of its own."""
    return np.where(squares > OUTLIER * (variance + noise), squares - noise, variance)


def pooled_variance(squares: Array, noise: Array) -> Array:
    """Return the variance behind noisy squared deviations, pooled along the last axis."""
    variance = np.zeros((*squares.shape[:-1], 1))
    for _ in range(2):  # the second pass weighs each value by the first's variance
        total = variance + noise
        weights = (total.min(axis=-1, keepdims=True) / total) ** 2
        weights /= weights.sum(axis=-1, keepdims=True)
        estimate = np.sum(weights * (squares - noise), axis=-1, keepdims=True)
        variance = np.maximum(estimate, 0)
    return significant(estimate, np.sum((weights * noise) ** 2, axis=-1, keepdims=True))


def shrink(values: Array, noise: Array) -> tuple[Array, Array]:
    """Pull `values` towards their mean. Return them, and the share of each that was kept."""
    if len(values) < _FEWEST:
        return values, np.ones(len(values))
    mean = np.average(values, weights=1 / (noise + np.var(values)))
    squares = power(values - mean) * len(values) / (len(values) - 1)
    variance = with_outliers(pooled_variance(squares, noise), squares, noise)
    kept = variance / (variance + noise)
    return mean + kept * (values - mean), kept + (1 - kept) / len(values)


def chance_ratio(samples: float) -> float:
    """How far above its median a mean of so many squared complex values rarely gets."""
    return float(gammainccinv(samples, _RARE) / gammaincinv(samples, 0.5))


def usual_level(measured: Array, samples: int, pooling: float = np.inf) -> Array:
    """Steady noise levels, (F, M), that were each measured on `samples` values.

    The mean over the band counts as `pooling` more values. A level far above it stays as it is.
    """
    usual = measured <= max(chance_ratio(samples), _UNEVEN) * np.median(measured, axis=0)
    mean = np.sum(measured * usual, axis=0) / usual.sum(axis=0)
    return np.where(usual, mean + (measured - mean) * samples / (samples + pooling), measured)


def quieting(energy: Array) -> Array:
    """Return weights that bring any `energy` far above the usual down to it, and are else one."""
    usual = np.median(energy[energy > 0]) if energy.any() else 0.0
    return np.where(energy > _LOUDEST * usual, usual / np.maximum(energy, 1e-300), 1.0)
