"""Gaussian inference on B, whose columns share one Gram matrix but each have their own prior."""

import numpy as np

from ....checks import Array
from ....linalg import TINY, diagonals

_EXACT_ENTRIES = 10  # in each column; the rest act as a floor of interference
_MAX_STEPS = 200
_SOLVED = 3e-3  # of the noise on one entry: a step this small is far below what matters
NARROWEST = 1e-6  # of an entry's noise: a prior this narrow fixes it, and stays finite
_LEAST_WIDTH = 1e-4  # the same, where the prior's precision is subtracted again
_LEAST_SEEN = 1e-12  # of an entry's curvature: what rounding leaves of a direction that is unseen


def posterior_mean(
    gram: Array, matched: Array, mean: Array, variance: Array, guess: Array
) -> Array:
    """Solve (gram + 1 / variance) B = matched + mean / variance, by conjugate gradients."""
    curvature = diagonals(gram).real[:, None]
    prior = 1 / np.maximum(variance, NARROWEST / curvature)
    scale = 1 / (curvature + prior)
    B = mean + (guess - mean) * (curvature * scale)
    residual = matched - gram @ B - prior * (B - mean)
    direction = scale * residual
    energy = _column_dots(residual, direction)
    for _ in range(_MAX_STEPS):
        if energy.mean() < _SOLVED:
            break
        image = gram @ direction + prior * direction
        step = energy / np.maximum(_column_dots(direction, image), TINY)
        B += step * direction
        residual -= step * image
        scaled = scale * residual
        energy, last = _column_dots(residual, scaled), energy
        direction *= energy / np.maximum(last, TINY)
        direction += scaled
    return B


def measurement_noise(gram: Array, variance: Array) -> Array:
    """Return the variance with which the data alone fix each entry, the others being unknown."""
    size = len(gram)
    exact = min(size, _EXACT_ENTRIES)
    columns = np.arange(size)[:, None]
    rows = np.argpartition(-variance.T, exact - 1, axis=1)[:, :exact]
    large = variance[rows, columns]
    floor = max(variance.sum() - large.sum(), 0) / (size * (size - exact)) if size > exact else 0
    shared = np.linalg.solve(np.eye(size) + floor * gram, gram) if floor else gram
    curvature = diagonals(shared).real

    prior = 1 / np.maximum(large - floor, _LEAST_WIDTH / curvature[rows])
    local = shared[rows[..., None], rows[:, None]]
    diagonals(local)[...] += prior
    covariance = np.linalg.inv(local)
    overlap = shared[rows]
    explained = np.einsum("njm,njm->mn", overlap.conj(), covariance @ overlap).real
    precision = curvature[:, None] - explained
    precision[rows, columns] = 1 / diagonals(covariance).real - prior
    noise = 1 / np.maximum(precision, _LEAST_SEEN * curvature[:, None]) - floor
    return np.maximum(noise, 1 / diagonals(gram).real[:, None])


def _column_dots(left: Array, right: Array) -> Array:
    pairs = np.einsum("mn,mn->n", left.view(float), right.view(float))
    return pairs[::2] + pairs[1::2]
