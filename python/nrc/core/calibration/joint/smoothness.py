"""Noise changes from one subcarrier to the next. A channel does not, nor does a model's error."""

import numpy as np

from ...checks import Array
from ...linalg import TINY, hermitian, power

_RUN = 6  # subcarriers; over so few, a channel within the prefix leaves one direction empty
_ENOUGH = 4  # samples for each dimension, below which the least eigenvalue is far too low
_SMOOTH = 0.5  # correlation of neighbouring subcarriers, above which they add few new directions
_SIGMAS = 3  # by which a correlation must stand out from chance


def noise_floor(values: Array, subcarriers: Array) -> Array:
    """Return each user's noise in (F, K, N), or more: its whole power, if it is not smooth."""
    runs = _runs(subcarriers, _RUN)
    if len(runs) * values.shape[2] < _ENOUGH * _RUN:
        return power(values).mean(axis=(0, 2))
    samples = values[runs].transpose(2, 1, 0, 3).reshape(values.shape[1], _RUN, -1)
    covariance = samples @ hermitian(samples) / samples.shape[2]
    return np.maximum(np.linalg.eigvalsh(covariance)[:, 0], TINY)


def smooth_share(residual: Array, channel: Array, subcarriers: Array) -> float:
    """Return the share of a residual's power that is surely no noise. Both are (F, K, N)."""
    products = neighbour_products(residual, channel, subcarriers)
    energy = products.size * power(residual).mean()
    return min(surely_smooth(products) / max(energy, TINY), 1.0)


def is_smooth(channel: Array, subcarriers: Array) -> bool:
    """Whether neighbouring subcarriers of a `channel`, (F, K, N), are mostly alike."""
    return smooth_share(channel, channel, subcarriers) > _SMOOTH


def without_noise_directions(channel: Array, weights: Array, subcarriers: Array) -> Array:
    """Turn down the directions in which a smooth `channel`, (F, K, N), holds only noise.

    Few paths span few of the N directions. Noise fills the others, and a fit would take it for
    news of B. So each principal direction of the rows, `weights` (F, K), keeps its smooth share.
    """
    lower, upper = _runs(subcarriers, 2).T
    rows = channel * np.sqrt(weights)[..., None]
    flat = rows.reshape(-1, rows.shape[2])
    directions = np.linalg.eigh(hermitian(flat) @ flat)[1]
    along = (flat @ directions).reshape(rows.shape)
    products = along[upper] * along[lower].conj()
    turns = products.sum(axis=(0, 2), keepdims=True)  # each user's own delay
    smooth = np.sum(products * np.exp(-1j * np.angle(turns)), axis=(0, 1))
    energy = (power(along[upper]) + power(along[lower])).sum(axis=(0, 1)) / 2 + TINY
    chance = _SIGMAS**2 / 2 * power(products).sum(axis=(0, 1))
    shares = np.maximum(np.abs(smooth) - chance / (np.abs(smooth) + TINY), 0) / energy
    kept = np.minimum(shares / (shares.max() + TINY), 1)
    passing = (directions * kept) @ hermitian(directions)
    return (channel.reshape(flat.shape) @ passing).reshape(channel.shape)


def surely_smooth(products: Array) -> float:
    """Return the sum of `neighbour_products`, pulled to zero where chance could give it."""
    total, chance = float(products.sum()), _SIGMAS * float(np.sqrt(np.sum(products**2)))
    return total - chance**2 / total if total > chance else 0.0


def neighbour_products(residual: Array, channel: Array, subcarriers: Array) -> Array:
    """Return Re(r[f + 1] conj r[f]) without the `channel`'s own turn. Noise has a mean of zero."""
    lower, upper = _runs(subcarriers, 2).T
    turns = channel[upper] * channel[lower].conj()
    turn = turns.sum(axis=0) - turns  # a pair's own noise would bias its product upwards
    turn /= np.maximum(np.abs(turn), TINY)
    return (residual[upper] * (residual[lower] * turn).conj()).real


def _runs(subcarriers: Array, length: int) -> Array:
    """Return (run, length): the places of subcarriers that follow at the usual spacing."""
    order = np.argsort(subcarriers)
    if len(order) < length:
        return np.zeros((0, length), int)
    runs = np.lib.stride_tricks.sliding_window_view(order, length)
    spacing = np.bincount(np.diff(subcarriers[order])).argmax()
    return runs[np.all(np.diff(subcarriers[runs]) == spacing, axis=1)]
