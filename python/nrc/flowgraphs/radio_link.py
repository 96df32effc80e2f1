"""A base station and its users on virtual radios."""

import gc
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.framework.frame_sink import FrameSink
from ..blocks.framework.runtime import run
from ..blocks.radio.base_station import base_station
from ..blocks.radio.user_equipment import user_equipment
from ..blocks.simulation.virtual_radio import VirtualRadio
from ..blocks.simulation.virtual_radio_sink import virtual_radio_sink
from ..blocks.simulation.virtual_radio_source import virtual_radio_source
from ..core import checks
from ..core.calibration import metrics
from ..core.calibration.result import Calibration
from ..core.calibration.sounding import SoundingError
from ..core.checks import Array
from ..core.stations.fitting import Job
from ..core.waveform import packets
from ..core.waveform.link import Link
from .comparison import CASES, Comparison, Progress, sounding_in, watched


def start_frames(link: Link) -> int:
    """Frames that it takes for every user to be found, polled in turn, and calibrated."""
    return 8 + 5 * link.estimate_age + link.users


class RadioLink(gr.top_block):
    """Sends `payloads[k]` to user k. `station_options` go to the base station."""

    def __init__(
        self,
        radio: VirtualRadio,
        payloads: Sequence[bytes],
        repeat: bool = False,
        **station_options: Any,
    ) -> None:
        super().__init__("A link on virtual radios")
        self.radio, link = radio, radio.link
        self.base = base_station(link, **{"background": False, **station_options})
        self.users = [user_equipment(link, user) for user in range(link.users)]
        self._bytes = [blocks.vector_sink_b() for _ in self.users]
        self.symbols = [FrameSink(link, 1) for _ in self.users]
        self.sent: dict[int, Array] = {}
        self.base.station.on_data = self.sent.__setitem__
        self.sources = {}
        for user, station in [(None, self.base), *enumerate(self.users)]:
            source, sink = virtual_radio_source(radio, user), virtual_radio_sink(radio, user)
            self.sources[user] = source
            for port in range(link.antennas if user is None else 1):
                self.connect((source, port), (station, port))
                self.connect((station, port), (sink, port))
            self.msg_connect(sink, "async_msgs", station, "async_msgs")
        for user, payload in enumerate(payloads):
            self.connect(
                blocks.vector_source_b(list(payload), repeat), (self.base, link.antennas + user)
            )
            self.connect((self.users[user], 1), self._bytes[user])
            self.connect((self.users[user], 2), self.symbols[user])

    def received(self) -> list[bytes]:
        """The bytes that each user has received."""
        return [bytes(sink.data()) for sink in self._bytes]

    def score(self, first: int) -> tuple[Array, Array]:
        """Return SINR, (frame, user), and symbols, from frame `first` on. Lost frames score 0."""
        last = max(max(sink.frames, default=first) for sink in self.symbols)
        numbers = [number for number in self.sent if first <= number <= last]
        sent = np.array([self.sent[number] for number in numbers])
        heard = np.zeros_like(sent)
        for user, sink in enumerate(self.symbols):
            for row, number in zip(heard, numbers, strict=True):
                if number in sink.frames:
                    row[..., user] = sink.frames[number][..., 0]
        return np.array([metrics.user_sinr(*pair) for pair in zip(heard, sent, strict=True)]), heard

    def truth(self) -> Calibration:
        """The true calibration, with each user's timing as it chose it."""
        link, timings = self.radio.link, {}
        origin = link.estimate_age * link.frame_len - link.uplink_start
        for user, block in enumerate(self.users):
            receiver = block.station.receiver
            if receiver.frame:
                number, start = receiver.frame
                timings[user] = (origin + number * link.frame_len, start, receiver.advance.in_use)
        return self.radio.clock.air.truth(timings)


def compare_on_radios(
    link: Link,
    frames: int = 20,
    scheme: str = "zf",
    method: str = "joint",
    record: str = "",
    progress: Progress | None = None,
    **radio_options: Any,
) -> Comparison:
    """Run the same seeded radios three times, scoring `frames` frames after the link is up."""
    frames, first = checks.integer("frames", frames, 1), start_frames(link)
    duration = (first + frames + link.estimate_age) * link.frame_len / link.samp_rate
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(frames * packets.capacity(link)) for _ in range(link.users)]
    jobs: list[Job] = []

    def attempt(link: Link, done: int, **options: Any) -> RadioLink:
        gc.collect()  # the last run's buffers count against the system's limit on shared memory
        radio = VirtualRadio(link, duration=duration, **radio_options)
        flowgraph = RadioLink(radio, payloads, scheme=scheme, **options)
        if not done:
            flowgraph.base.station.on_sounding.append(lambda _, job: jobs.append(job))
        with watched(progress, lambda: (done + min(radio.time / duration, 1)) / len(CASES)):
            run(flowgraph)
        return flowgraph

    calibrated = attempt(link, 0, method=method, record=record)
    calibration, truth = calibrated.base.calibration, calibrated.truth()
    if calibration is None:
        raise SoundingError("no sounding succeeded; raise the SNR")
    share = link.data_symbols * link.symbol_len / link.frame_len
    result = Comparison(calibration, _error_db(link, calibration, truth), share)
    result.payload_intact = calibrated.received() == payloads
    result.sounding = sounding_in(link, jobs[-1].frame, jobs[-1].earlier)
    scores = {"calibrated": calibrated.score(first)}
    del calibrated
    scores["uncalibrated"] = attempt(link, 1, method=method, calibrated=False).score(first)
    scores["ideal"] = attempt(replace(link, sounding_period=0), 2, calibration=truth).score(first)
    for case in CASES:
        result.sinr[case], result.symbols[case] = scores[case]
    return result


def _error_db(link: Link, calibration: Calibration, truth: Calibration) -> float:
    """A free-running user's phase and timing do not last, so they are not held against it."""
    if not link.locked:
        estimate = calibration.user_response
        turned = np.abs(truth.user_response) * np.exp(1j * np.angle(estimate))
        common = metrics.inner_products(truth, calibration, truth.subcarriers)[1]
        truth = replace(truth, user_response=turned * np.exp(1j * np.angle(common))[:, None])
    return metrics.calibration_error_db(calibration, truth)
