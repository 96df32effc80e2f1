"""The base of blocks that read a radio's stream, and keep its time by gr-uhd's tags."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ...core.checks import Array
from ...core.waveform.link import Link
from ..framework import tags
from ..framework.base import Block, guarded
from ..framework.messages import number_from_pmt, time_from_pmt, time_to_pmt

_RATE_SLACK = 1e-4  # a USRP rounds the rate that it is asked for
# By the start of gr-uhd's name for them.
_ASYNC_EVENTS = {
    "time_error": ("late_burst", "a burst reached the radio late; raise estimate_age or echo_gap"),
    "underflow": ("underflow", "the radio ran out of samples within a burst; lower samp_rate"),
    "seq_error": ("seq_error", "packets were lost on the way to the radio; check its connection"),
}


class RadioReceiver(Block):
    """Calls `_receive` with samples and their index, which counts lost samples too."""

    def __init__(self, link: Link, ports: int, outputs: int, frame_len: int) -> None:
        super().__init__(link, [np.complex64] * ports, [np.complex64] * outputs, frame_len)
        self._origin: Fraction | None = None  # the radio's time at index 0
        self._rate = Fraction(link.samp_rate)
        self._index = 0
        self._center_freq: float | None = None
        self._source = ""  # who tags the stream, by which a virtual radio finds its station
        self._starved = [0]
        self._moved = False
        self._listen("async_msgs", self._on_async)

    def _receive(self, index: int, streams: list[Array]) -> None:
        raise NotImplementedError

    def _restart(self, retuned: bool) -> None:
        """The radio was retuned, or else its clock was set, so that old timing is void."""
        raise NotImplementedError

    def _time(self, index: int) -> Any:
        """Return the radio's time at a sample, as a tag's value."""
        assert self._origin is not None
        return time_to_pmt(self._origin + index / self._rate)

    def _wanted(self) -> Sequence[int]:
        return self._starved

    def _absorb(self, inputs: list[Array]) -> None:
        count = min(map(len, inputs))
        if count:
            found = self._tags(0, count)
            self._read_tags(found.pop(0, []))
            count = min([count, *found])
            if self._origin is None:
                self._report("no_rx_time", "the stream has no rx_time tag; counting from zero")
                self._origin = -self._index / self._rate
            self._receive(self._index, [stream[:count] for stream in inputs])
            self._index += count
            for port in range(len(inputs)):
                self._take(inputs, port, count)
        lengths = [len(stream) for stream in inputs]
        self._starved = [lengths.index(min(lengths))]
        self._moved = bool(count)

    def _step(self) -> bool:
        return self._moved

    def _read_tags(self, found: list[tags.Tag]) -> None:
        named = {tag.key: tag for tag in found}
        values = {key: tag.value for key, tag in named.items()}
        time = time_from_pmt(values.get(tags.RX_TIME))
        if time is None and tags.RX_TIME in values:
            self._report("bad_tag", "rx_time is not (seconds, fraction)")

        rate = number_from_pmt(values.get(tags.RX_RATE))
        if rate is not None and abs(rate / self.link.samp_rate - 1) > _RATE_SLACK:
            self._report("wrong_rate", f"the radio samples at {rate:.10g} Hz; make samp_rate agree")
        elif rate is not None and self._origin is None:
            self._rate = Fraction(rate)

        freq = number_from_pmt(values.get(tags.RX_FREQ))
        if freq is not None and freq > 0:
            old, self._center_freq = self._center_freq, freq
            if old not in (None, freq):
                self._report("retune", f"now at {freq:.10g} Hz")
                self._restart(retuned=True)
        if time is not None:
            self._source = pmt.write_string(named[tags.RX_TIME].source)
            self._set_time(time)

    def _set_time(self, time: Fraction) -> None:
        lost = (
            0 if self._origin is None else round((time - self._origin) * self._rate) - self._index
        )
        if self._origin is None or not 0 <= lost < 3600 * self._rate:
            self._origin = time - self._index / self._rate
            if lost:
                self._report("restart", "the radio's clock was set")
                self._restart(retuned=False)
        elif lost:
            self._report(
                "overflow",
                f"{lost} samples were lost; lower samp_rate or the host's load",
                samples=lost,
            )
            self._index += lost

    @guarded
    def _on_async(self, message: Any) -> None:
        # gr-uhd sends (uhd_async_msg . {event_code: (names...), ...}).
        words = pmt.write_string(message).replace("(", " ").replace(")", " ").split()
        if words[:1] != ["uhd_async_msg"]:
            raise ValueError("message on async_msgs is not gr-uhd's; connect the radio sink's port")
        for name, event in _ASYNC_EVENTS.items():
            if any(word.startswith(name) for word in words):
                self._report(*event)
