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
from ..core.waveform import packets
from ..core.waveform.link import Link
from .comparison import CASES, Comparison

_START_FRAMES = 12  # for every user to find the beacon and be calibrated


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
        self._sent, self._symbols = (
            FrameSink(link, link.users),
            [FrameSink(link, 1) for _ in self.users],
        )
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
            self.connect((self.users[user], 2), self._symbols[user])
        self.base.connect(self.base._encoder, self._sent)

    def received(self) -> list[bytes]:
        """The bytes that each user has received."""
        return [bytes(sink.data()) for sink in self._bytes]

    def score(self, first: int) -> tuple[Array, Array]:
        """Return SINR, (frame, user), and symbols, from frame `first` on. Lost frames score 0."""
        link = self.radio.link
        last = max(max(sink.frames, default=first) for sink in self._symbols)
        sent = np.array(
            [
                data[-link.data_symbols :]
                for n, data in self._sent.frames.items()
                if first <= n <= last
            ]
        )
        heard = np.zeros_like(sent)
        for user, sink in enumerate(self._symbols):
            for row, number in zip(
                heard, (n for n in self._sent.frames if first <= n <= last), strict=True
            ):
                if number in sink.frames:
                    row[..., user] = sink.frames[number][..., 0]
        return np.array([metrics.user_sinr(*pair) for pair in zip(heard, sent, strict=True)]), heard

    def truth(self) -> Calibration:
        """The true calibration, with each user's timing as it chose it."""
        link = self.radio.link
        beacons = {
            user: station._receiver._synchronizer.last for user, station in enumerate(self.users)
        }
        origin = link.estimate_age * link.frame_len - link.uplink_start
        return self.radio._air.truth(
            {
                user: (origin + b.number * link.frame_len, b.start)
                for user, b in beacons.items()
                if b
            }
        )


def compare_on_radios(
    link: Link,
    frames: int = 20,
    scheme: str = "zf",
    method: str = "joint",
    record: str = "",
    **radio_options: Any,
) -> Comparison:
    """Run the same seeded radios three times, scoring `frames` frames after the link is up."""
    frames = checks.integer("frames", frames, 1)
    duration = (_START_FRAMES + frames + 2) * link.frame_len / link.samp_rate
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(frames * packets.capacity(link)) for _ in range(link.users)]

    def attempt(link: Link, **options: Any) -> RadioLink:
        gc.collect()  # the last run's buffers count against the system's limit on shared memory
        flowgraph = RadioLink(
            VirtualRadio(link, duration=duration, **radio_options),
            payloads,
            scheme=scheme,
            **options,
        )
        run(flowgraph)
        return flowgraph

    calibrated = attempt(link, method=method, record=record)
    calibration, truth = calibrated.base.calibration, calibrated.truth()
    if calibration is None:
        raise SoundingError("no sounding succeeded; raise the SNR")
    share = link.data_symbols * link.symbol_len / link.frame_len
    result = Comparison(calibration, _error_db(link, calibration, truth), share)
    result.payload_intact = calibrated.received() == payloads
    scores = {"calibrated": calibrated.score(_START_FRAMES)}
    del calibrated
    scores["uncalibrated"] = attempt(link, method=method, calibrated=False).score(_START_FRAMES)
    scores["ideal"] = attempt(replace(link, sounding_period=0), calibration=truth).score(
        _START_FRAMES
    )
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
