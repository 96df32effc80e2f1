"""The base station's side of TDD timing: which frames sound, and where each uplink lies."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array
from ..waveform.link import Link


def sounding_due(link: Link, frame: int) -> bool:
    return link.sounding_period > 0 and frame % link.sounding_period == 0


@dataclass
class Uplink:
    """An uplink burst, and the downlink frame that it steers."""

    number: int
    start: int  # the sample index at which that frame must be sent
    sounding: bool  # whether that frame carries the pilot
    samples: Array | None  # (N, time); None where they were lost


class Schedule:
    """Cuts uplink bursts from a stream whose samples are counted from any origin."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.skipped = 0  # frames whose time had passed before a gap ended
        self._number = 0
        self._window: int | None = None  # where the next uplink starts
        self._sounded: set[int] = set()
        self._requests: set[int] = set()
        self._lock = threading.Lock()
        self._burst: Array
        self._filled: int
        self._open()

    def request(self, frame: int = 0) -> None:
        """Sound in `frame`, or in the next one after it that is still to be planned."""
        with self._lock:
            self._requests.add(frame)

    def restart(self) -> None:
        """Start the next frame wherever the stream next is."""
        self._window = None
        self._sounded.clear()
        self._open()

    def forget_soundings(self) -> None:
        """Ignore the echoes still to come, whose pilots went out before the radio changed."""
        self._sounded.clear()
        length = self.link.uplink_symbols(False) * self.link.symbol_len
        self._burst, self._filled = self._burst[:, :length].copy(), min(self._filled, length)

    def push(self, index: int, streams: list[Array]) -> Iterator[Uplink]:
        """Take one piece of each antenna's stream, starting at `index`."""
        link, end = self.link, index + len(streams[0])
        if self._window is None:
            self._window = index
        lead = link.estimate_age * link.frame_len - link.uplink_start
        if index > self._window + max(lead, self._filled):
            overdue = (index - self._window - lead) // link.frame_len + 1
            self.skipped += overdue
            self._advance(overdue)
        while (position := self._window + self._filled) < end:
            if position < index and self._filled < self._burst.shape[1]:
                yield self._close(None)
                continue
            count = min(end - position, self._burst.shape[1] - self._filled)
            for row, stream in zip(self._burst, streams, strict=True):
                row[self._filled : self._filled + count] = stream[position - index :][:count]
            self._filled += count
            if self._filled == self._burst.shape[1]:
                yield self._close(self._burst if checks.bounded(self._burst) else None)

    def _close(self, samples: Array | None) -> Uplink:
        link, number = self.link, self._number
        assert self._window is not None
        with self._lock:
            asked = {frame for frame in self._requests if frame <= number}
            self._requests -= asked
        sounding = bool(asked) or sounding_due(link, number)
        if sounding:
            self._sounded.add(number)
        start = self._window - link.uplink_start + link.estimate_age * link.frame_len
        self._advance(1)
        return Uplink(number, start, sounding, samples)

    def _advance(self, frames: int) -> None:
        assert self._window is not None
        self._number += frames
        self._window += frames * self.link.frame_len
        self._open()

    def _open(self) -> None:
        link = self.link
        answered = self._number - link.estimate_age
        self._sounded = {frame for frame in self._sounded if frame >= answered}
        length = link.uplink_symbols(answered in self._sounded) * link.symbol_len
        self._burst, self._filled = np.empty((link.antennas, length), np.complex64), 0
