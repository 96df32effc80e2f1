"""A user's equaliser. Precoding leaves it little to do: one gain, one delay and a slow turn."""

import numpy as np

from ..checks import Array
from ..linalg import TINY, power
from ..slopes import find_slopes, ramps
from . import qam
from .link import Link
from .packets import downlink_pilot

_SUBCARRIERS_AN_ORDER = 12
_MAX_ORDER = 8


def equalize(link: Link, user: int, received: Array) -> Array:
    """Turn a frame's payload symbols, (symbol, F), into data symbols on the constellation."""
    if link.locked:
        return qam.remove_gain(received[..., None], link.modulation)[..., 0]
    carriers = link.subcarriers
    seen = received[0] * downlink_pilot(link, user).conj()
    turns = ramps(carriers, find_slopes(seen[:, None], carriers))[:, 0]
    order = min(len(carriers) // _SUBCARRIERS_AN_ORDER, _MAX_ORDER)
    span = (carriers - carriers.mean()) / max(np.ptp(carriers) / 2, 1)
    smooth = np.linalg.qr(np.polynomial.legendre.legvander(span, order))[0]
    data = _divide(received[1:], turns * (smooth @ (smooth.T @ (seen * turns.conj()))))

    # What is left of the frequency offset turns the symbols. Follow it outwards from the pilot.
    times = np.arange(1, len(data) + 1)
    rate, reach = 0.0, 1
    while reach < len(data):
        reach *= 2
        turned = data[:reach] * np.exp(-1j * rate * times[:reach, None])
        errors = np.angle((turned * qam.nearest(turned, link.modulation).conj()).sum(axis=1))
        rate += errors @ times[:reach] / (times[:reach] @ times[:reach])
    data = data * np.exp(-1j * rate * times[:, None])

    # The decisions are a far longer pilot than the one symbol.
    points = qam.nearest(data, link.modulation)
    left = (data * points.conj()).sum(axis=0) / power(points).sum(axis=0)
    return _divide(data, smooth @ (smooth.T @ left)).astype(np.complex64)


def _divide(symbols: Array, channel: Array) -> Array:
    size = power(channel)
    return symbols * (channel.conj() / np.maximum(size, 1e-2 * size.mean() + TINY))
