"""A user's equaliser. Precoding leaves it little to do: one gain, one delay and a slow turn."""

from functools import lru_cache

import numpy as np
import scipy.fft

from ..checks import Array
from ..linalg import TINY, power
from . import qam
from .levels import mean_power
from .link import Link
from .packets import downlink_pilot

_SUBCARRIERS_AN_ORDER = 12
_MAX_ORDER = 8
_OVERSAMPLING = 4
_REACH_STEP = 4  # each fit of the turn is trusted this many times further than it has seen
_CELLS_FOR_A_PHASE = 48  # on fewer subcarriers, a symbol's own phase adds more noise than it takes
_DEEPEST_FADE = 1e-2  # of the mean power; deeper ones are not lifted in full


def equalize(link: Link, user: int, received: Array, decisions: bool = True) -> Array:
    """Turn a frame's payload symbols, (symbol, F), into its data symbols at unit gain.

    `decisions` refines that by the nearest points of the link's constellation.
    """
    if link.locked:
        if decisions:
            return qam.remove_gain(received[..., None], link.modulation)[..., 0]
        return received / np.sqrt(power(received).mean() + TINY)
    data = received[1:] * _inverse(_channel(link, user, received[0]))
    return _refine(link, data) if decisions else data


def error_ratio(link: Link, user: int, received: Array, equalised: Array | None) -> float | None:
    """Return the power of noise and interference over the signal's, as far as a user can tell.

    Decisions flatter a poor link, and the pilot symbol misses what happens after it. So the worse
    of the two counts.
    """
    ratios = []
    if equalised is not None:
        ratios.append(mean_power(equalised - qam.nearest(equalised, link.modulation)))
    if not link.locked:
        channel = _channel(link, user, received[0])
        error = mean_power(received[0] - channel * downlink_pilot(link, user))
        ratios.append((error + TINY) / (mean_power(channel) + TINY))
    return max(ratios, default=None)


def _channel(link: Link, user: int, pilot: Array) -> Array:
    seen = pilot * downlink_pilot(link, user).conj()
    turns = np.exp(1j * _slope(link, seen) * link.subcarriers).astype(np.complex64)
    return turns * _smoothed(link, seen * turns.conj())


def _slope(link: Link, seen: Array) -> float:
    """The delay at which (F,) adds up best, in radians a subcarrier: a periodogram's peak."""
    grid = np.zeros(_OVERSAMPLING * link.fft_len, np.complex64)
    grid[link.subcarriers] = seen
    sizes = np.abs(scipy.fft.fft(grid, overwrite_x=True))
    peak = int(sizes.argmax())
    left, top, right = (sizes.item((peak + i) % len(grid)) for i in (-1, 0, 1))
    return (peak + 0.5 * (right - left) / max(2 * top - left - right, TINY)) * 2 * np.pi / len(grid)


def _refine(link: Link, data: Array) -> Array:
    """The decisions are a far longer pilot than the one symbol."""
    data *= _turning_back(_turn_rate(link, data) * np.arange(1, len(data) + 1))
    points = qam.nearest(data, link.modulation)
    errors = data * points.conj()
    if len(link.subcarriers) >= _CELLS_FOR_A_PHASE:
        back = _turning_back(np.angle(errors.sum(axis=1)))  # phase noise
        data *= back
        errors *= back
    data *= _inverse(_smoothed(link, errors.sum(axis=0) / _energies(link, points)))
    return data


def _energies(link: Link, points: Array) -> Array | int:
    return len(points) if link.modulation == "qpsk" else power(points).sum(axis=0)


def _turn_rate(link: Link, data: Array) -> float:
    """Follow what is left of the frequency offset outwards from the pilot, in radians a symbol."""
    rate, reach = 0.0, 0
    while reach < len(data):
        reach = min(max(reach * _REACH_STEP, 3), len(data))
        times = np.arange(1.0, reach + 1)
        turned = data[:reach] * _turning_back(rate * times)
        errors = np.angle((turned * qam.nearest(turned, link.modulation).conj()).sum(axis=1))
        rate += errors @ times / (times @ times)
    return rate


def _turning_back(phases: Array) -> Array:
    return np.exp(-1j * phases).astype(np.complex64)[:, None]


def _smoothed(link: Link, values: Array) -> Array:
    basis = _smooth_basis(link)
    return basis @ (values @ basis)


@lru_cache(maxsize=8)
def _smooth_basis(link: Link) -> Array:
    carriers = link.subcarriers
    order = min(len(carriers) // _SUBCARRIERS_AN_ORDER, _MAX_ORDER)
    span = (carriers - carriers.mean()) / max(np.ptp(carriers) / 2, 1)
    return np.linalg.qr(np.polynomial.legendre.legvander(span, order))[0].astype(np.complex64)


def _inverse(channel: Array) -> Array:
    size = power(channel)
    return channel.conj() / np.maximum(size, _DEEPEST_FADE * size.mean() + TINY)
