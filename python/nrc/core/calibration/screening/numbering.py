"""Subcarriers whose numbers are not their frequencies: unsigned, shifted, or without the gap at DC.

A chain's delay turns its phase evenly with frequency, so a wrong number shows as a jump.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...checks import Array
from ...wording import spell_numbers
from .agreement import CONVINCING

_FEWEST = 12  # subcarriers, below which no jump shows
_HINT = 2.0  # in nats: enough where the numbers themselves look like FFT bins
_STEADY = 1.0  # information below which the search for delays varies by itself
_UNSTEADY_FACTOR = 4  # times the evidence, which is needed there
_DC_GAPS = (1, 3)  # empty subcarriers at DC: most systems', and wide Wi-Fi channels'
_MEND = "give signed subcarrier indices, with 0 at the carrier, in the order of the data"


def renumber(given: Array, fit: Callable[[Array], tuple[float, float]]) -> tuple[Array, list[str]]:
    """Return the numbers to use, and a note unless they are sound.

    `fit` gives, for a numbering, the information in each value, and the evidence in all of them.
    """
    if len(given) < _FEWEST:
        return given, []
    candidates = list(_candidates(given))
    bins = _look_like_bins(given)
    if candidates:
        after, gains = np.transpose([fit(numbers) for _, numbers in candidates])
        gains -= fit(given)[1]
        # The first candidates are the likelier slips, and another must do clearly better.
        best = int(np.argmax(gains > gains.max() - _HINT))
        needed = _HINT if bins and best == 0 else CONVINCING
        if gains[best] > needed * (1 if after[best] > _STEADY else _UNSTEADY_FACTOR):
            cause, numbers = candidates[best]
            mended = f"so they were renumbered as {_in_order(numbers)}"
            return numbers, [f"The subcarriers {cause}, {mended}; {_MEND}."]
    if bins and gains[0] > -_HINT:
        return given, [f"The subcarriers look like unsigned FFT bins; if they are, {_MEND}."]
    if (middle := _shifted_centre(given)) is not None:
        return given, [
            f"The subcarriers look shifted by {middle}, which leaves the fit sound but will not "
            f"match a link's; {_MEND}."
        ]
    return given, []


def _candidates(given: Array) -> Iterator[tuple[str, Array]]:
    count, low, high = len(given), int(given.min()), int(given.max())
    ascending = bool(np.all(np.diff(given) > 0))
    if low >= 0:
        cause = "are unsigned FFT bins"
        if _look_like_bins(given):
            first = 0 if _is_fft_size(low + high) else 1  # MATLAB counts from 1
            yield cause, _signed(given - first, low + high - 2 * first)
        elif low <= 1 and high - low + 1 == count:
            yield cause, _signed(given - low, count)
        elif low <= 2:
            yield cause, _signed(given, 1 << high.bit_length())
    elif high > 0 and ascending:
        yield "are numbered in ascending order but stored in FFT order", _negative_last(given)
    elif high > 0 and np.array_equal(given, _negative_last(np.sort(given))):
        yield "are numbered in FFT order but stored in ascending order", np.sort(given)

    if ascending and high - low + 1 == count and count % 2 == 0:
        for gap in _DC_GAPS:
            upper = np.arange(count // 2) + (gap + 1) // 2
            numbers = np.concatenate([-upper[::-1], upper])
            yield "are numbered without the gap at DC", numbers
            yield "are stored in FFT order, without the gap at DC", _negative_last(numbers)


def _look_like_bins(given: Array) -> bool:
    """Whether they lie at both ends of an FFT, as 1..26 and 38..63 do."""
    ordered = np.sort(given)
    total = int(ordered[0] + ordered[-1])
    steps = np.diff(ordered)
    return bool(
        0 < ordered[0] <= 4
        and (_is_fft_size(total) or _is_fft_size(total - 2))
        and np.all(ordered + ordered[::-1] == total)
        and steps[len(steps) // 2] > 2 * np.median(steps)
    )


def _shifted_centre(given: Array) -> int | None:
    """Return the number at DC, if they lie evenly round a narrow gap that is not at 0."""
    ordered = np.sort(given)
    total = int(ordered[0] + ordered[-1])
    steps = np.diff(ordered)
    even = len(given) % 2 == 0 and np.all(ordered + ordered[::-1] == total)
    gap = np.median(steps) == 1 and steps[len(steps) // 2] - 1 in _DC_GAPS
    return total // 2 if even and gap and total else None


def _is_fft_size(size: int) -> bool:
    """Whether it is 2^k or, as LTE's 1536 is, three times that."""
    return size > 0 and size // (size & -size) in (1, 3)


def _signed(bins: Array, size: int) -> Array:
    return np.where(2 * bins >= size, bins - size, bins)


def _negative_last(ascending: Array) -> Array:
    return np.roll(ascending, -np.count_nonzero(ascending < 0))


def _in_order(numbers: Array) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) < 0) + 1)
    return ", ".join(map(spell_numbers, runs if len(runs) <= 2 else [numbers]))
