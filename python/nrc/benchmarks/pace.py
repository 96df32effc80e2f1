"""The stations fed at the sample clock, as a radio feeds them."""

import contextlib
import os
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks.framework import tags
from ..blocks.framework.base import Block
from ..blocks.framework.buffers import Buffers
from ..blocks.framework.messages import time_from_pmt
from ..blocks.framework.runtime import run
from ..blocks.radio.user_equipment import user_equipment
from ..core.checks import Array
from ..core.stations.transmitters import Burst
from ..sim.hardware import complex_normal
from .feeder import feeding
from .stations import DEFAULT_LINK, name_of, recorded, with_payload
from .timing import Timing

_PIECE = 0.5e-3  # seconds
_MARGIN = 1e-3  # by which a burst must be whole before its time
_ITEM = gr.sizeof_gr_complex
_PIPE_ITEMS = 2**16  # a few pieces of every port
_SECONDS = 10
_SEARCHED = 15e3  # Hz


@contextlib.contextmanager
def _paced(top: gr.top_block, samples: Array, station: Any, seconds: float) -> Iterator[float]:
    """Feed `station` with (port, time). Yields the host's time at the radio's time 0."""
    rate, ports = DEFAULT_LINK.samp_rate, len(samples)
    piece = round(_PIECE * rate)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples")
        samples.tofile(path)
        with feeding(path, ports, rate, piece, seconds) as (descriptor, began):
            source = blocks.file_descriptor_source(_ITEM, descriptor)
            if ports > 1:
                pipe, source = source, blocks.deinterleave(_ITEM, piece)
                pipe.set_min_output_buffer(0, _PIPE_ITEMS)
                top.connect(pipe, source)
            for port in range(ports):
                top.connect((source, port), (station, port))
            yield began


class BurstWatch(Block):
    """Notes in `bursts` each one's `tx_time`, and the host's time when every port had it whole."""

    def __init__(self, ports: int) -> None:
        super().__init__(DEFAULT_LINK, [np.complex64] * ports, [])
        self.bursts: list[tuple[float, float]] = []
        self._begun: deque[tuple[float, int]] = deque()  # the time and end of each
        self._seen, self._slowest = 0, [0]

    def _wanted(self) -> list[int]:
        return self._slowest

    def _absorb(self, inputs: Buffers) -> None:
        now, count = time.monotonic(), min(inputs.counts)
        self._slowest = [inputs.counts.index(count)]
        for place, found in self._tags(0, count).items():
            values = {tag.key: tag.value for tag in found}
            end = self._seen + place + pmt.to_long(values[tags.LENGTH])
            self._begun.append((float(time_from_pmt(values[tags.TX_TIME]) or 0), end))
        for port in range(len(inputs)):
            self._take(inputs, port, count)
        self._seen += count
        while self._begun and self._begun[0][1] <= self._seen:
            self.bursts.append((self._begun.popleft()[0], now))


def answering(user: int | None, repeats: int) -> Timing:
    """Every burst of every repeat counts. The watch shares Python's lock with the station."""
    link = DEFAULT_LINK
    with recorded(link, user) as paths:
        samples = np.array([np.fromfile(path, np.complex64) for path in paths])
    top, watch = gr.top_block(), BurstWatch(len(samples))
    block = with_payload(top, link, user)
    for port in range(len(samples)):
        top.connect((block, port), (watch, port))
    causes = _note_causes(block.station)
    with _paced(top, samples, block, repeats * _SECONDS) as began:
        before = _stolen_seconds()
        run(top)
        stolen = (_stolen_seconds() - before) / (repeats * _SECONDS)

    due, whole = np.transpose(watch.bursts)
    whole -= began
    answers = whole - np.array(causes[: len(whole)]) / link.samp_rate
    median, slow = np.percentile(answers, [50, 99])
    note = (
        f"{np.mean(due - whole >= _MARGIN):.2%} of {len(due)} bursts were whole 1 ms early; "
        f"answers took {median * 1e3:.1f} ms in the median, and {slow * 1e3:.1f} ms at the 99th "
        f"percentile; a hypervisor took {stolen:.1%} of a core"
    )
    allowed = float(np.min(due - whole + answers)) - _MARGIN
    work = f"{name_of(link, user)}, answering at the sample clock, 99th percentile"
    return Timing(work, float(slow), "the least time allowed", allowed, note)


def searching(repeats: int) -> Timing:
    """The processor time of a flowgraph whose user hears only noise."""
    noise = complex_normal(np.random.default_rng(0), (1, 2**20), 1e-4).astype(np.complex64)
    seconds = _SECONDS / 2

    def search() -> float:
        top, user = gr.top_block(), user_equipment(DEFAULT_LINK, max_offset=_SEARCHED)
        top.connect(user, blocks.null_sink(_ITEM))
        top.connect((user, 1), blocks.null_sink(gr.sizeof_char))
        with _paced(top, noise, user, seconds):
            start = time.process_time()
            run(top)
            return time.process_time() - start

    spent = min(search() for _ in range(repeats))
    work = "user_equipment, searching 15 kHz either way, processor time"
    return Timing(work, spent, "real time", seconds, f"{spent / seconds:.0%} of a core")


def _stolen_seconds() -> float:
    """The time for which Linux has had to wait for its cores. Much of it spoils any deadline."""
    stat = Path("/proc/stat")
    return int(stat.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if stat.exists() else 0.0


def _note_causes(station: Any) -> list[int]:
    """Return a list that gains, for each burst, the index behind the last sample that it needed."""
    causes, receive = [], station.receive

    def noting(streams: list[Array]) -> Iterator[Any]:
        for result in receive(streams):
            if isinstance(result, Burst):
                causes.append(station.receiver.clock.index)
            yield result

    station.receive = noting
    return causes
