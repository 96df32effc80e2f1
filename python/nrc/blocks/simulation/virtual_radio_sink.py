"""The transmitting half of a virtual radio."""

from fractions import Fraction

import numpy as np
import pmt

from ...core import checks
from ..framework import tags
from ..framework.base import checked_user
from ..framework.frames import Frame, FrameBlock, Layout
from ..framework.messages import time_from_pmt, to_pmt
from .virtual_radio import VirtualRadio

_PACKET = 2000  # samples


class virtual_radio_sink(FrameBlock):
    """Stand in for `uhd.usrp_sink` with the length tag `packet_len`.

    Inputs: one stream for each antenna. Tags are read from the first. A burst needs a long for
        its length and a `tx_time` that has not passed. Samples outside a burst are dropped.
    Message `async_msgs`: gr-uhd's `burst_ack`, `time_error` and `underflow`. As on a USRP, a late
        burst is reported packet by packet, on each channel.

    Args:
        user: whose radio this is; None is the base station's.
    """

    def __init__(self, radio: VirtualRadio, user: int | None = None) -> None:
        checks.instance("radio", radio, VirtualRadio)
        link = radio.link
        self._clock, self._user = radio.clock, None if user is None else checked_user(link, user)
        self._ports = link.antennas if user is None else 1
        super().__init__(link, [Layout((1,), ports=self._ports)], [])
        self._cut_short = 0
        self.message_port_register_out(pmt.intern("async_msgs"))

    def start(self) -> bool:
        try:
            self._while_running.enter_context(self._clock.transmitting(self._user))
        except ValueError as error:
            self._fail(error)
        return super().start()

    def _process(self, *frames: Frame) -> None:
        (burst,) = frames
        time = time_from_pmt(burst.tags.get(tags.TX_TIME))
        if time is None:
            self._report("bad_tag", "a burst has no tx_time of (seconds, fraction)")
            return
        parts = burst.data.view(np.float32)
        if max(parts.max(), -parts.min()) > 1:
            self._report("tx_clipped", "a burst passed full scale")
        if self._clock.transmit(self._user, time, burst.data):
            self._publish("burst_ack", time)
            return
        self._report("late_burst", "its tx_time had passed", warn=False, frame=burst.number)
        for packet in range(0, burst.data.shape[1], _PACKET):
            for channel in range(self._ports):
                self._publish("time_error", time + packet / Fraction(self.link.samp_rate), channel)

    def _announce(self) -> None:
        for _ in range(self._cut_short, self.events["short_frame"]):
            self._publish("underflow", None)
        self._cut_short = self.events["short_frame"]
        super()._announce()

    def _publish(self, event: str, time: Fraction | None, channel: int = 0) -> None:
        fields = {"event_code": pmt.list1(pmt.intern(event)), "channel": pmt.from_uint64(channel)}
        if time is not None:
            seconds, fraction = divmod(time, 1)
            fields["time_spec"] = pmt.cons(
                pmt.from_long(seconds % 2**63), pmt.from_double(float(fraction))
            )
        self._send("async_msgs", pmt.cons(pmt.intern("uhd_async_msg"), to_pmt(fields)))
