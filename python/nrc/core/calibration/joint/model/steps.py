"""Chains whose gain, phase or delay steps between captures, as when a gain control acts.

A step is a log response s0 + s1 x over the band, where x is the offset from the band's middle in
standard deviations. Its magnitude is Re s0, its phase Im s0 and its delay Im s1; Re s1 stays zero.
"""

from itertools import pairwise

import numpy as np
from scipy.special import gammainccinv

from ....checks import Array
from ....linalg import TINY, parts, power
from ....slopes import find_slopes, ramps
from ..smoothness import smooth_share
from .capture import CaptureFit, across

_FADES = 4  # an error of the model is taken to average out over only so many parts of the band
_FALSE_STEP = 1e-5  # the chance that noise passes for a step
_CLEAR_PEAK = 20  # log likelihood by which a far delay must beat a near one; noise gives log F
_PARAMETERS = 1.5  # complex ones in a step, which take their share of the noise
_MAX_TAKEN = 0.9  # of the noise, so that one or two subcarriers still leave some
_NEPER_DB = 20 / np.log(10)


def fit_steps(fits: list[CaptureFit], error: float) -> Array:
    """Refit each capture's steps. Return the relative variance, (N,), of the last one's.

    B has the relative `error`, which looks like steps where the captures' channels differ.
    """
    error *= _novelty(fits)
    changes, noises = zip(*(_asked(fit, error) for fit in fits), strict=True)
    (total_change, excess_change), (total_noise, excess_noise) = (
        np.swapaxes(each, 0, 1) for each in (changes, noises)
    )
    rows, columns = np.array([fit.steps for fit in fits]).swapaxes(0, 1)
    total, variance = _significant(rows + columns + total_change, total_noise)
    # Receivers have the gain controls, so a step is a row's until the coupling says otherwise.
    columns = _significant(columns - excess_change, excess_noise)[0] * total.any(axis=0)
    for fit, own_total, own_columns in zip(fits, total, columns, strict=True):
        fit.steps = np.array([own_total - own_columns, own_columns])
    return variance.sum(axis=1)


def step_variances(fits: list[CaptureFit]) -> Array:
    """Return (part, N, 2): the variance of the steps that the residuals still show."""
    change, noise = np.array([_asked(fit, 0.0) for fit in fits])[:, :, 0].swapaxes(0, 1)
    return np.array([_varying(part, noise.real)[1] for part in parts(change)])


def steps_db(fits: list[CaptureFit]) -> Array:
    """Return (capture, N): the size of B's diagonal against the last's, less what all share."""
    gains = np.array([fit.steps[..., 0].sum(axis=0).real for fit in fits])
    gains = gains - gains[-1]
    return _NEPER_DB * (gains - np.median(gains, axis=1, keepdims=True))


def _novelty(fits: list[CaptureFit]) -> float:
    """How far the users' directions change from one capture to the next, from zero to one."""
    shares = []
    for before, after in pairwise(fit.data.uplink for fit in fits):
        alike = before.shape == after.shape
        shares.append(power(across(after, before)).sum() / power(after).sum() if alike else 1.0)
    return float(np.mean(shares))


def _asked(fit: CaptureFit, error: float) -> tuple[Array, Array]:
    """The step that the residual asks for, and the variance of each of its parts.

    Both are (2, N, 2): total or excess, antenna, s0 or s1.
    """
    gradient, curvature = fit.chain_pulls()
    matched, x = curvature + gradient, fit.step_shapes[:, 1]
    tilts = np.zeros((2, matched.shape[2]))
    if len(x) > 1:
        tilts[0] = _far_slopes(matched[0], curvature[0], fit) * fit.width
    matched = matched * np.exp(-1j * x[:, None] * tilts[:, None])

    weight = np.maximum(curvature.sum(axis=1), TINY)
    level = matched.sum(axis=1) / weight + TINY
    lever = x[:, None] - (x @ curvature / weight)[:, None]
    leverage = np.maximum(np.sum(lever**2 * curvature, axis=1), TINY)
    nudge = np.clip((np.sum(lever * matched, axis=1) / level).imag / leverage, -1, 1)
    level = level * np.exp(-1j * nudge * (x @ curvature) / weight)
    change = np.stack([np.log(level), 1j * (tilts + nudge)], axis=-1)

    # The noise is measured on what the step would leave, or a large step would hide itself.
    left = fit.residual - fit.model * np.expm1(fit.step_shapes @ change[0].T)[:, None]
    left, before = (each * np.sqrt(fit.weights)[..., None] for each in (left, fit.residual))
    doubt = min(power(left).sum() / max(power(before).sum(), TINY), 1) + TINY
    smooth = smooth_share(left, fit.model, fit.data.subcarriers)
    doubt *= fit.importance * (1 + smooth * len(x) / _FADES)
    doubt /= 1 - min(_PARAMETERS / fit.weights.size, _MAX_TAKEN)
    size = np.minimum(power(level), 1)
    # B's error adds the other antennas' channels to this one's, and only more users average it.
    doubt = doubt + error * weight[0].mean() / len(fit.data.users)
    return change, doubt / (2 * np.stack([weight, leverage], axis=-1) * size[..., None] + TINY)


def _far_slopes(matched: Array, curvature: Array, fit: CaptureFit) -> Array:
    """Each column's best slope, where it is clearly better than none. Newton finds near ones."""
    slopes = find_slopes(matched, fit.data.subcarriers)
    gain = power(np.sum(matched * ramps(fit.offsets, -slopes), axis=0)) - power(matched.sum(axis=0))
    return slopes * (gain > _CLEAR_PEAK * curvature.sum(axis=0))


def _varying(steps: Array, noise: Array) -> tuple[Array, Array]:
    """Centre real steps, (capture, N, 2). Return them, and each one's variance beyond noise."""
    steps = steps - np.average(steps, axis=0, weights=1 / noise)
    steps -= np.median(steps, axis=1, keepdims=True)  # the users take what is common
    steps -= np.average(steps, axis=0, weights=1 / noise)
    freedom = len(steps) - 1
    shown = np.sum(steps**2 / noise, axis=0) > 2 * gammainccinv(freedom / 2, _FALSE_STEP)
    return steps, shown * np.sum(steps**2, axis=0) / freedom


def _significant(steps: Array, noise: Array) -> tuple[Array, Array]:
    """Keep the parts of the steps that vary between captures, and give the last one's error."""
    kept, error = [], np.zeros(steps.shape[1:])
    for part in parts(steps):
        centred, variance = _varying(part, noise)
        share = variance / (variance + noise)
        # B could take a chain's mean step as well, but only in its own turn.
        mean = np.average(part, axis=0, weights=1 / noise) * (variance > 0)
        kept.append(share * centred + mean)
        error += share[-1] * noise[-1]
    return kept[0] + 1j * kept[1], error
