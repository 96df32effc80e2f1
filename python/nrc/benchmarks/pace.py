"""The stations fed at the sample clock, as a radio feeds them."""

import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.framework import tags
from ..blocks.framework.base import Block
from ..blocks.framework.buffers import Buffers
from ..blocks.framework.frames import Frame, FrameBlock, Layout
from ..blocks.framework.messages import time_from_pmt, time_to_pmt
from ..blocks.framework.runtime import run
from ..blocks.radio.user_equipment import user_equipment
from ..core.checks import Array
from ..core.stations.transmitters import Burst
from ..sim.hardware import complex_normal
from .stations import DEFAULT_LINK, name_of, recorded, with_payload
from .timing import Timing

_PIECE = 0.5e-3  # seconds
_MARGIN = 1e-3  # by which a burst must be whole before its time
_SECONDS = 10
_SEARCHED = 15e3  # Hz


class PacedSource(Block):
    """Plays `samples`, (port, time), round and round. Each piece comes when its time has passed.

    Attributes:
        began: the host's time at the radio's time 0.
        spent: the processor time that this block has taken itself.
    """

    def __init__(self, samples: Array, seconds: float) -> None:
        super().__init__(DEFAULT_LINK, [], [np.complex64] * len(samples))
        self.began = self.spent = 0.0
        self._piece = round(_PIECE * self.link.samp_rate)
        self._samples, self._period = (
            np.hstack([samples, samples[:, : self._piece]]),
            samples.shape[1],
        )
        self._sent, self._total = 0, seconds * self.link.samp_rate

    def _work(self, inputs: Buffers) -> bool:
        if not any(self._queues):
            labels = {} if self._sent else {tags.RX_TIME: time_to_pmt(Fraction(0))}
            self.began = self.began or time.perf_counter()
            place, self._sent = self._sent % self._period, self._sent + self._piece
            time.sleep(max(self.began + self._sent / self.link.samp_rate - time.perf_counter(), 0))
            for port, stream in enumerate(self._samples):
                self._emit(port, stream[place : place + self._piece], labels)
            self._finished = self._sent >= self._total
        self._flush()
        self.spent = time.thread_time()
        return True


class BurstWatch(FrameBlock):
    """Notes in `bursts` each one's `tx_time`, and the host's time when it was whole."""

    def __init__(self, ports: int) -> None:
        super().__init__(DEFAULT_LINK, [Layout((1,), ports=ports)], [])
        self.bursts: list[tuple[float, float]] = []

    def _process(self, *frames: Frame) -> None:
        now = time.perf_counter()
        self.bursts.append((float(time_from_pmt(frames[0].tags[tags.TX_TIME]) or 0), now))


def answering(user: int | None, repeats: int) -> Timing:
    """Every burst of every repeat counts. The feeder and the watch share Python's lock with it."""
    link = DEFAULT_LINK
    with recorded(link, user) as paths:
        samples = np.array([np.fromfile(path, np.complex64) for path in paths])
    top, source, watch = (
        gr.top_block(),
        PacedSource(samples, repeats * _SECONDS),
        BurstWatch(len(samples)),
    )
    block = with_payload(top, link, user)
    for port in range(len(samples)):
        top.connect((source, port), (block, port), (watch, port))
    causes = _note_causes(block.station)
    run(top)

    due, whole = np.transpose(watch.bursts)
    whole -= source.began
    answers = whole - np.array(causes[: len(whole)]) / link.samp_rate
    median, slow = np.percentile(answers, [50, 99])
    note = (
        f"{np.mean(due - whole >= _MARGIN):.2%} of {len(due)} bursts were whole 1 ms early; "
        f"answers took {median * 1e3:.1f} ms in the median, and {slow * 1e3:.1f} ms at the 99th "
        "percentile"
    )
    allowed = float(np.min(due - whole + answers)) - _MARGIN
    work = f"{name_of(link, user)}, answering at the sample clock, 99th percentile"
    return Timing(work, float(slow), "the least time allowed", allowed, note)


def searching(repeats: int) -> Timing:
    """The processor time of a user that hears only noise, less that of its feeder."""
    noise = complex_normal(np.random.default_rng(0), (1, 2**20), 1e-4).astype(np.complex64)
    seconds = _SECONDS / 2

    def search() -> float:
        top, source = gr.top_block(), PacedSource(noise, seconds)
        user = user_equipment(DEFAULT_LINK, max_offset=_SEARCHED)
        top.connect(source, user, blocks.null_sink(gr.sizeof_gr_complex))
        top.connect((user, 1), blocks.null_sink(gr.sizeof_char))
        start = time.process_time()
        run(top)
        return time.process_time() - start - source.spent

    spent = min(search() for _ in range(repeats))
    work = "user_equipment, searching 15 kHz either way, processor time"
    return Timing(work, spent, "real time", seconds, f"{spent / seconds:.0%} of a core")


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
