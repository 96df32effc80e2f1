"""Antennas that have one number in a sounding's uplink and another in its echo.

The echo comes back through the uplink channel, so but for noise it lies in that channel's span.
"""

from itertools import combinations

import numpy as np

from ...checks import Array
from ...linalg import hermitian, loaded_inverse, power
from .agreement import unit_scale
from .reading import Reading

_SUBCARRIERS, _SYMBOLS = 8, 8  # about so many are looked at
_FEWEST_VALUES = 16  # of those, below which chance could put rows right
_SUSPECTS = 6
_STANDS_OUT = 2  # times the median row's residual, where the array is large enough to show it
_ROWS_WORTH = 4  # of residual, that a swap must remove
_ROUNDING = 1e-4  # of the echo: so small a residual needs no cause
_MOST_SWAPS = 4


def find_echo_order(sounding: Reading) -> Array | None:
    """Return the echo's row for each uplink antenna, or None if they are in order."""
    count, antennas, users = sounding.uplink.shape
    rows = slice(None, None, max(count // _SUBCARRIERS, 1))
    G = unit_scale(sounding.uplink[rows])
    echo = unit_scale(sounding.reply[rows, :, :: max(antennas // _SYMBOLS, 1)])
    if antennas - users < 2 or echo[:, 0].size < _FEWEST_VALUES:
        return None
    inverse = loaded_inverse(hermitian(G) @ G, 1e-9)

    def outside(order: Array) -> Array:
        ordered = echo[:, order]
        return power(ordered - G @ (inverse @ (hermitian(G) @ ordered))).sum(axis=(0, 2))

    order = given = np.arange(antennas)
    for _ in range(_MOST_SWAPS):
        left = outside(order)
        suspects = np.argsort(-left)[:_SUSPECTS]
        if antennas > 2 * _SUSPECTS:
            suspects = suspects[left[suspects] > _STANDS_OUT * np.median(left)]
        if len(suspects) < 2 or left.sum() < _ROUNDING * power(echo).sum():
            break
        swaps = [_swapped(order, *pair) for pair in combinations(suspects, 2)]
        totals = [outside(swap).sum() for swap in swaps]
        if left.sum() < min(totals) * (1 + _ROWS_WORTH / (antennas - users)):
            break
        order = swaps[int(np.argmin(totals))]
    return None if np.array_equal(order, given) else order


def _swapped(order: Array, first: int, second: int) -> Array:
    order = order.copy()
    order[[first, second]] = order[[second, first]]
    return order
