"""Empirical Bayes: the spread of many noisy values tells how far to trust each."""

import numpy as np

from ...checks import Array
from ...linalg import TINY, power

OUTLIER = 14  # a squared deviation, in variances, that chance explains once in a million


def significant(estimate: Array, error_variance: Array) -> Array:
    """Pull an estimated variance to zero where it does not stand out from its own error."""
    return np.maximum(estimate - error_variance / np.maximum(estimate, TINY), 0)


def with_outliers(variance: Array | float, squares: Array, noise: Array) -> Array:
    """Give a value that the pooled variance cannot explain a variance of its own."""
    return np.where(squares > OUTLIER * (variance + noise), squares - noise, variance)


def pooled_variance(squares: Array, noise: Array) -> Array:
    """Return the variance behind noisy squared deviations, pooled along the last axis."""
    variance = np.zeros((*squares.shape[:-1], 1))
    for _ in range(2):
        total = variance + noise
        weights = (total.min(axis=-1, keepdims=True) / total) ** 2
        weights /= weights.sum(axis=-1, keepdims=True)
        estimate = np.sum(weights * (squares - noise), axis=-1, keepdims=True)
        variance = np.maximum(estimate, 0)
    return significant(estimate, np.sum((weights * noise) ** 2, axis=-1, keepdims=True))


def shrink(values: Array, noise: Array) -> tuple[Array, Array]:
    """Pull `values` towards their mean. Return them, and the share of each that was kept."""
    if len(values) < 4:
        return values, np.ones(len(values))
    mean = np.average(values, weights=1 / (noise + np.var(values)))
    squares = power(values - mean) * len(values) / (len(values) - 1)
    variance = with_outliers(pooled_variance(squares, noise), squares, noise)
    kept = variance / (variance + noise)
    return mean + kept * (values - mean), kept + (1 - kept) / len(values)
