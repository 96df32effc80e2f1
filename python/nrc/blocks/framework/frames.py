"""Blocks that work a whole frame at a time, assembled from length tags."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from ...core import checks
from ...core.checks import Array
from ...core.radio.events import Events
from ...core.stations.estimation import MAX_KNOTS
from ...core.waveform.link import Link
from . import tags
from .base import Block
from .buffers import Buffers

_LOOKAHEAD = 4  # whole frames held for each input


@dataclass
class Frame:
    data: Array
    number: int
    tags: dict[str, Any]  # the other tags on its first item, as PMTs
    counted: bool = False  # whether it came without a number, and has one by its place

    def flag(self, key: str) -> bool:
        return key in self.tags and pmt.eq(self.tags[key], pmt.PMT_T)

    def passing(self, *keys: str) -> dict[str, Any]:
        return {key: self.tags[key] for key in keys if key in self.tags}


@dataclass(frozen=True)
class Layout:
    """What an input carries: frames of (symbol, *shape), or bursts of (port, time) on `ports`.

    `symbols` lists the allowed numbers of symbols; by default any number will do.
    """

    shape: tuple[int, ...]
    symbols: tuple[int, ...] = ()
    ports: int = 0

    def fits(self, length: int) -> bool:
        symbols, extra = divmod(length, math.prod(self.shape))
        allowed = symbols in self.symbols if self.symbols else symbols > 0
        return allowed and not extra and length * max(self.ports, 1) <= checks.MAX_VALUES // 2

    def __str__(self) -> str:
        counts = " or ".join(map(str, self.symbols)) or "a whole number of"
        return f"{counts} symbols of {' x '.join(map(str, self.shape))} items"


def symbols_of(link: Link, ports: int, *symbols: int) -> Layout:
    """Frames of (symbol, subcarrier, port)."""
    return Layout((len(link.subcarriers), ports), symbols)


def bursts_of(link: Link, ports: int, *symbols: int) -> Layout:
    """OFDM symbols in time, on one stream for each port."""
    return Layout((link.symbol_len,), symbols, ports)


def estimates_of(link: Link) -> Layout:
    """Channel estimates, (time, subcarrier, antenna, user): one, or a few across the data."""
    times = tuple(range(1, MAX_KNOTS + 1))
    return Layout((len(link.subcarriers), link.antennas, link.users), times)


class Assembler:
    """Collects one input's frames. It drops bad ones, and picks up again at the next length tag."""

    def __init__(self, layout: Layout, first_port: int) -> None:
        self.layout = layout
        self.ports = range(first_port, first_port + max(layout.ports, 1))
        self.ready: deque[Frame] = deque()
        self._frame: Frame | None = None
        self._filled = 0
        self._skipping = False
        self._items = 0
        self._last: tuple[int, int, int] | None = None  # number, start and length of a good frame
        self._counting = self._keep_length = False

    def resume(self) -> None:
        """Start on a new stream.

        Stream to Tagged Stream sends no tag after a restart until it has passed as many items as
        before it. So frames that were counted go on at their last length until a tag comes.
        """
        self.ready.clear()
        self._frame, self._skipping, self._items = None, True, 0
        self._keep_length = self._counting
        if self._last:
            number, _, length = self._last
            self._last = (number + 1, 0, length)

    def renumber(self, first: int) -> None:
        """Have counted frames go on from `first`."""
        if self.ready[0].counted and self._last:
            shift = first - self.ready[0].number
            for frame in [*self.ready, *filter(None, [self._frame])]:
                frame.number += shift
            self._last = (self._last[0] + shift, *self._last[1:])

    def feed(
        self, streams: list[Array], found: dict[int, list[tags.Tag]], report: Callable[..., None]
    ) -> int:
        """Take items, given their tags by place. Return how many were taken."""
        count = min(map(len, streams))
        starts = [i for i, here in found.items() if any(tag.key == tags.LENGTH for tag in here)]
        if self._keep_length and self._last:
            length = self._last[2]
            untagged = range(-self._items % length, min([count, *starts]), length)
            tag = tags.Tag(tags.LENGTH, pmt.from_long(length), None)
            found = found | {place: [tag, *found.get(place, [])] for place in untagged}
            starts = [*untagged, *starts]
        place = 0
        for end in [*starts, count]:
            self._fill(streams, place, end, report)
            place = end
            if place == count or len(self.ready) >= _LOOKAHEAD:
                break
            self._keep_length &= any(tag.source is None for tag in found[place])
            self._begin(found[place], report)
        return place

    def _begin(self, found: list[tags.Tag], report: Callable[..., None]) -> None:
        if self._frame is not None:
            report(
                "short_frame",
                f"a frame ended after {self._filled} of {self._frame.data.shape[1]} items",
            )
        values = [tag.value for tag in found if tag.key == tags.LENGTH]
        lengths = {pmt.to_long(value) for value in values if pmt.is_integer(value)}
        fitting = [length for length in lengths if self.layout.fits(length)]
        self._frame, self._filled, self._skipping = None, 0, True
        if len(fitting) != 1:
            said = ", ".join(pmt.write_string(value)[:40] for value in values[:4])
            report("bad_length", f"{tags.LENGTH} is {said}, but must be one long for {self.layout}")
            return
        others = {tag.key: tag.value for tag in found if tag.key != tags.LENGTH}
        number = others.pop(tags.FRAME, pmt.PMT_NIL)
        known = pmt.is_integer(number) and pmt.to_long(number) >= 0
        data = np.empty((len(self.ports), fitting[0]), np.complex64)
        number = pmt.to_long(number) if known else self._count(fitting[0])
        self._frame, self._counting = Frame(data, number, others, not known), not known

    def _count(self, length: int) -> int:
        """Number a frame that has no number by its place, so that dropped frames count too."""
        number, start, length = self._last or (0, 0, length)
        return number + -(-(self._items - start) // length)

    def _fill(
        self, streams: list[Array], start: int, end: int, report: Callable[..., None]
    ) -> None:
        frame, count = self._frame, 0
        if frame is not None:
            length = frame.data.shape[1]
            count = min(end - start, length - self._filled)
            for row, stream in zip(frame.data, streams, strict=True):
                row[self._filled : self._filled + count] = stream[start : start + count]
            self._filled += count
            if self._filled == length:
                self._frame, self._skipping = None, False
                self._last = (frame.number, self._items + count - length, length)
                self._finish(frame, report)
        self._items += end - start
        if count < end - start and not self._skipping:
            self._skipping = True
            report(
                "untagged", f"items outside any frame; tag each frame's first with {tags.LENGTH}"
            )

    def _finish(self, frame: Frame, report: Callable[..., None]) -> None:
        if not checks.bounded(frame.data):
            report("not_finite", "a frame holds NaN, infinity or absurd values", frame=frame.number)
            return
        if not self.layout.ports:
            frame.data = frame.data.reshape(-1, *self.layout.shape)
        self.ready.append(frame)


class FrameBlock(Block):
    """Calls `_process` with one frame from each input, all of the same number."""

    def __init__(
        self,
        link: Link,
        layouts: Sequence[Layout],
        outputs: Sequence[Any] = (np.complex64,),
        frame_len: int = 0,
        events: Events | None = None,
    ) -> None:
        self._assemblers: list[Assembler] = []
        ports = 0
        for layout in layouts:
            self._assemblers.append(Assembler(layout, ports))
            ports = self._assemblers[-1].ports.stop
        super().__init__(link, [np.complex64] * ports, outputs, frame_len, events)
        self._pair_afresh = False
        self._starved = [assembler.ports[0] for assembler in self._assemblers]

    def _process(self, *frames: Frame) -> None:
        raise NotImplementedError

    def _resume(self) -> None:
        super()._resume()
        for assembler in self._assemblers:
            assembler.resume()
        self._starved = [assembler.ports[0] for assembler in self._assemblers]
        self._pair_afresh = True

    def _absorb(self, inputs: Buffers) -> None:
        empty: list[int] = []
        spare: list[int] = []
        for assembler in self._assemblers:
            ports = assembler.ports
            count = min(inputs.counts[port] for port in ports)
            if count and len(assembler.ready) < _LOOKAHEAD:
                streams = [inputs[port] for port in ports]
                count = assembler.feed(streams, self._tags(ports[0], count), self._report)
                for port in ports:
                    self._take(inputs, port, count)
            if len(assembler.ready) < _LOOKAHEAD:
                (spare if assembler.ready else empty).append(
                    min(ports, key=inputs.counts.__getitem__)
                )
        self._starved = empty + spare

    def _wanted(self) -> Sequence[int]:
        return self._starved

    def _step(self) -> bool:
        queues = [assembler.ready for assembler in self._assemblers]
        if not all(queues):
            return False
        if self._pair_afresh:
            # The inputs lost different amounts, so a count says nothing of which frames belong.
            anchor = min((queue[0] for queue in queues), key=lambda frame: frame.counted).number
            for assembler in self._assemblers:
                assembler.renumber(anchor)
            self._pair_afresh = False
        oldest = min(queues, key=lambda queue: queue[0].number)
        if any(queue[0].number != oldest[0].number for queue in queues):
            self._unpaired(oldest)
        else:
            self._process(*(queue.popleft() for queue in queues))
        return True

    def _unpaired(self, queue: deque[Frame]) -> None:
        """Deal with the first frame of `queue`, which is older than any on the other input."""
        self._report("unpaired", "the other input has no such frame", frame=queue.popleft().number)
