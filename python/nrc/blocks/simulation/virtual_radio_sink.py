"""The transmitting half of a virtual radio."""

from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ...core import checks
from ..framework import tags
from ..framework.base import checked_user
from ..framework.frames import Frame, FrameBlock, Layout
from ..framework.messages import time_from_pmt, to_pmt
from .virtual_radio import VirtualRadio

_ASYNC = pmt.intern("async_msgs")


class virtual_radio_sink(FrameBlock):
    """Stand in for `uhd.usrp_sink` with the length tag `packet_len`.

    Inputs: one stream for each antenna. Tags are read from the first. A burst needs a long for
        its length and a `tx_time` that has not passed. Samples outside a burst are dropped.
    Message `async_msgs`: gr-uhd's `burst_ack`, `time_error` and `underflow`.

    Args:
        user: whose radio this is; None is the base station's.
    """

    def __init__(self, radio: VirtualRadio, user: int | None = None) -> None:
        checks.instance("radio", radio, VirtualRadio)
        link = radio.link
        self._radio, self._user = radio, None if user is None else checked_user(link, user)
        super().__init__(link, [Layout((1,), ports=link.antennas if user is None else 1)], [])
        self._on_progress = radio._progress.set
        self.message_port_register_out(_ASYNC)

    def start(self) -> bool:
        if not self._radio._attach(self._radio._sinks, self._user, self):
            self._fail(ValueError(f"user {self._user} has two virtual sinks; give each its own"))
        return super().start()

    def stop(self) -> bool:
        self._radio._detach(self._radio._sinks, self._user, self)
        return super().stop()

    def _process(self, *frames: Frame) -> None:
        (burst,) = frames
        time = time_from_pmt(burst.tags.get(tags.TX_TIME))
        if time is None:
            self._report("bad_tag", "a burst has no tx_time of (seconds, fraction)")
            return
        if np.abs(burst.data.view(np.float32)).max() > 1:
            self._report("tx_clipped", "a burst passed full scale")
        if self._radio._transmit(self._user, time, burst.data):
            self._publish("burst_ack", time)
        else:
            self._report("late_burst", "its tx_time had passed", warn=False, frame=burst.number)
            self._publish("time_error", time)

    def _report(
        self, event: str, detail: str, count: int = 1, warn: bool = True, **fields: Any
    ) -> None:
        super()._report(event, detail, count, warn, **fields)
        if event == "short_frame":
            self._publish("underflow", None)

    def _publish(self, event: str, time: Fraction | None) -> None:
        fields = {"event_code": pmt.list1(pmt.intern(event)), "channel": pmt.from_uint64(0)}
        if time is not None:
            seconds, fraction = divmod(time, 1)
            fields["time_spec"] = pmt.cons(
                pmt.from_long(seconds % 2**63), pmt.from_double(float(fraction))
            )
        self.message_port_pub(_ASYNC, pmt.cons(pmt.intern("uhd_async_msg"), to_pmt(fields)))
