"""The users' responses in the last capture, sharpened by the earlier ones where they agree."""

import numpy as np

from ...checks import Array
from ...linalg import TINY, power
from ...slopes import ramps
from ..interpolation import Interpolation
from .model.capture import CaptureFit

_COMMON_DOUBT = 4  # times the variance by which users moved: they may have moved more
_LONE_SIGMAS = 3  # a user that moved by more than this, alone, truly did


def final_responses(fits: list[CaptureFit], band: Array) -> tuple[Array, float]:
    """Return the last capture's user responses over the whole band, and their relative error."""
    last = fits[-1]
    correction, level_error = _pooled_levels(fits)
    own = last.data.subcarriers
    responses = Interpolation(own, np.zeros(len(own)), band).follow(last.users.responses)
    responses = responses * correction * last.data.scale
    shares = power(responses / np.abs(responses).max()).mean(axis=0)
    shares /= shares.sum() + TINY
    # An error that all users share is only a change of scale.
    errors = level_error * (1 - shares) + last.users.shape_error
    # A user whose fit has failed seems weak, and must not count for less because of that.
    return responses, float(np.maximum(shares, 1 / len(shares)) @ np.minimum(errors, 1))


def _levels(fit: CaptureFit) -> Array:
    """Each user's gain at the middle of the band, without its ripple."""
    flat = fit.users.responses * ramps(fit.offsets, -fit.users.slopes)
    return flat.mean(axis=0) * fit.data.scale


def _pooled_levels(fits: list[CaptureFit]) -> tuple[Array, Array]:
    """Return a factor on the last capture's levels, and their relative variance after it.

    Earlier captures help as far as they agree with the last: free-running users in magnitude,
    and locked users in phase too.
    """
    last = fits[-1]
    level, noise = _levels(last), last.users.level_error / 2
    precision, pull = np.array([1 / noise] * 2), np.zeros((2, len(noise)))
    for fit in fits[:-1]:
        if not np.array_equal(fit.data.users, last.data.users) or len(noise) < 2:
            continue
        ratio = _levels(fit) / level
        own = fit.users.level_error / 2
        for part, change in enumerate([np.log(np.abs(ratio)), np.angle(ratio / ratio.sum())]):
            change = change - np.average(change, weights=1 / (own + noise))
            squares = change**2 * len(change) / (len(change) - 1)
            all_moved = _COMMON_DOUBT * max(np.mean(squares - own - noise), 0)
            one_moved = squares - _LONE_SIGMAS**2 * (own + noise)
            weight = fit.importance / (own + np.maximum(all_moved, one_moved))
            precision[part] += weight
            pull[part] += weight * change
    magnitude, phase = pull / precision
    return np.exp(magnitude + 1j * phase), (1 / precision).sum(axis=0)
