"""The base of both ends' receivers: it waits for windows of a radio's stream."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from .. import checks
from ..checks import Array
from ..waveform import ofdm
from ..waveform.link import Link
from . import images
from .clock import Clock
from .events import Events
from .tones import ToneCanceller, quiet_span

Result = TypeVar("Result")
_FRAMES_A_LISTEN = 10


class Receiver(Generic[Result]):
    """Subclasses name the next window and a method in `_await`, which runs once it has passed.

    Samples outside the windows are never touched. Tell `clock` what the radio says of its stream.
    """

    def __init__(self, link: Link, ports: int, events: Events) -> None:
        self.link, self.events = link, events
        self.clock = Clock(link, events, self)
        self.tones, self.images = ToneCanceller(ports), images.Images(ports)
        self._samples = np.zeros((ports, 0), np.complex64)
        self._start = self._stop = 0  # the window
        self._good_from = self._filled_to = 0  # the samples in it since the last gap
        self._frames_unheard = 0
        self._then: Callable[[], Result | None]

    @property
    def idle(self) -> int:
        """How many samples may be skipped, by `clock.advance`, before any is wanted."""
        return max(self._start - self.clock.index, 0)

    @property
    def room(self) -> int:
        """How many samples it takes until the next result may come."""
        return max(self._stop - self.clock.index, 1)

    @property
    def earliest_answer(self) -> int:
        """No burst that is still to be asked for starts before this sample."""
        raise NotImplementedError

    def receive(self, streams: Sequence[Array]) -> Iterator[Result]:
        """Take the next piece of each port's stream, of any length."""
        first = self.clock.advance(len(streams[0]))
        while True:
            self._fill(first, streams)
            if self.clock.index < self._stop:
                return
            if (result := self._then()) is not None:
                yield result

    def on_gap(self) -> None:
        pass

    def on_restart(self) -> None:
        raise NotImplementedError

    def on_retune(self) -> None:
        raise NotImplementedError

    def _await(self, start: int, stop: int, then: Callable[[], Result | None]) -> None:
        """What the last window holds from `start` on is kept."""
        kept = self._samples[:, max(start - self._start, 0) : max(self._filled_to - self._start, 0)]
        self._samples = np.empty((len(kept), max(stop, self._filled_to, start) - start), kept.dtype)
        if kept.size:
            self._good_from = max(self._good_from, self._start)
            self._samples[:, max(self._start - start, 0) : self._filled_to - start] = kept
        else:
            self._good_from = self._filled_to = start
        self._start, self._stop, self._then = start, stop, then

    def _fill(self, first: int, streams: Sequence[Array]) -> None:
        if first > self._filled_to:
            self._good_from = first
        begin, end = max(first, self._filled_to), min(self.clock.index, self._stop)
        if begin < end:
            rows = self._samples[:, begin - self._start : end - self._start]
            for row, stream in zip(rows, streams, strict=True):
                row[:] = stream[begin - first : end - first]
            self._filled_to = end

    def _raw(self, start: int, stop: int) -> Array | None:
        """Return that part of the window, (port, time); None if any is lost or not finite."""
        if start < max(self._good_from, self._start) or stop > self._filled_to:
            return None
        samples = self._samples[:, start - self._start : stop - self._start]
        return samples if checks.bounded(samples) else None

    def _clean(self, start: int, raw: Array) -> Array:
        """Return the samples without DC, tones and the receiver's images."""
        return images.undo(self.tones.cancel(start, raw), self.images.ratios)

    def _quiet_span(self, sounding: bool, head_start: int = 0) -> range:
        """Return the samples of this frame to learn from. Tones need every frame, and DC few."""
        self._frames_unheard += 1
        if self._frames_unheard < _FRAMES_A_LISTEN and not self.tones.watchful:
            return range(0)
        return quiet_span(self.link, sounding, head_start)

    def _listen_to_quiet(self, frame_start: int, span: range) -> None:
        start = frame_start + span.start
        if span and (quiet := self._raw(start, frame_start + span.stop)) is not None:
            self.tones.learn(start, quiet)
            self._frames_unheard = 0


def check_clipping(samples: Array, events: Events, frame: int) -> None:
    if clipped := ofdm.count_clipped(samples):
        detail = f"{clipped} values were at full scale; lower the receive gain"
        events.report("rx_clipped", detail, frame=frame)
