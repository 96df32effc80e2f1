"""Telling a link that is poor from two streams that are out of step."""

from collections import deque
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core.checks import Array
from ...core.linalg import TINY, power
from ...core.waveform import qam

_POOR_DB = -3  # streams that are in step, however poor, need no search above this SINR
_FRAMES = 32  # that are searched, or as many as make `_ITEMS`
_ITEMS = 2**18
_EAGER = 8  # poor frames that each set off a search; then only each doubling does
_REPEAT = 128  # and every so many frames
_CHANCE = 6  # standard deviations, which no chance match among `_ITEMS` reaches
_MARGIN = 2  # times better than in step; data that repeat match as well at many lags
_CLEAN = 1 / 24  # of the squared distance between points: a quarter of what noise alone gives
_ENOUGH = 500  # items, among which a match could not hide


class Slip(NamedTuple):
    items: int | None  # by which the received stream is late; None if no lag was found
    cause: str


class StepWatch:
    """Searches runs of poor frames for a lag at which received and sent symbols agree."""

    def __init__(self, modulation: str) -> None:
        self._modulation = modulation
        self._frames: deque[tuple[Array, Array]] = deque(maxlen=_FRAMES)
        self._poor = 0

    def add(self, received: Array, sent: Array, sinr_db: Array) -> Slip | None:
        """Take a frame of each, (symbol, subcarrier, user), and its users' SINR."""
        if np.median(sinr_db) > _POOR_DB:
            self._frames.clear()
            self._poor = 0
            return None
        self._frames.append((received.copy(), sent.copy()))
        while len(self._frames) > 2 and (len(self._frames) - 1) * sent.size > _ITEMS:
            self._frames.popleft()
        self._poor += 1
        due = self._poor <= _EAGER or self._poor.bit_count() == 1 or self._poor % _REPEAT == 0
        return self._search() if due else None

    def _search(self) -> Slip | None:
        received, sent = (np.concatenate(side) for side in zip(*self._frames, strict=True))
        ours, theirs = _changes(received), _changes(sent)
        if not ours.any() or not theirs.any():
            return None
        size = scipy.fft.next_fast_len(2 * len(ours))
        spectrum = scipy.fft.fft(ours, size) * scipy.fft.fft(theirs, size).conj()
        match = np.abs(scipy.fft.ifft(spectrum))
        best = int(match.argmax())
        lag = best if best < len(ours) else best - size

        if match[best] < _CHANCE * np.sqrt(len(ours)):
            long_enough = self._poor >= _EAGER and len(ours) >= _ENOUGH
            return self._unrelated() if long_enough and self._clean() else None
        if match[best] < _MARGIN * match[0] or not _beyond_leakage(
            ours, theirs, lag, sent.shape[2]
        ):
            return None
        amount = _in_words(abs(lag), self._frames[-1][1].shape)
        late, other = ("received", "sent") if lag > 0 else ("sent", "received")
        return Slip(
            lag,
            f"the {late} input is {amount} behind the {other} one, so the scores mean nothing; "
            "take out the delay or filter before it, or give the other input the same delay",
        )

    def _clean(self) -> bool:
        """Whether the newest received symbols sit on the constellation."""
        scaled = qam.remove_gain(self._frames[-1][0], self._modulation)
        points = qam.constellation(self._modulation)
        error = power(scaled - qam.nearest(scaled, self._modulation)).mean()
        return bool(error < _CLEAN * power(points[1:] - points[0]).min())

    def _unrelated(self) -> Slip:
        return Slip(
            None,
            "the received symbols are clean, but are not those sent: the inputs are "
            f"{len(self._frames)} frames or more out of step, or have different sources",
        )


def _changes(symbols: Array) -> Array:
    """Return each item against the one a symbol before it, flat, of zero mean and unit power.

    That cancels the phase which an uncalibrated link gives each user on each subcarrier.
    """
    wide = symbols.astype(complex)
    changes = (wide[1:] * wide[:-1].conj()).ravel()
    if not len(changes):
        return changes
    changes -= changes.mean()
    return changes / np.sqrt(max(power(changes).mean(), TINY))


def _beyond_leakage(ours: Array, theirs: Array, lag: int, users: int) -> bool:
    """Whether items of different subcarriers match at `lag`.

    Users are next to each other in the stream, so leakage between them looks like a small lag.
    """
    here = np.arange(max(lag, 0), len(ours) + min(lag, 0))
    here = here[here // users != (here - lag) // users]
    products = ours[here] * theirs[here - lag].conj()
    return bool(power(products.sum()) > _CHANCE**2 * power(products).sum())


def _in_words(items: int, shape: tuple[int, ...]) -> str:
    symbols, subcarriers, users = shape
    for unit, length in [("frame", symbols * subcarriers * users), ("symbol", subcarriers * users)]:
        count, rest = divmod(items, length)
        if not rest:
            return f"{count} {unit}{'s' * (count > 1)} ({items} items)"
    return f"{items} item{'s' * (items > 1)}"
