"""What the two blocks that keep a base station's frame have in common."""

from collections.abc import Sequence
from typing import Any

import pmt

from ...core.stations.uplink_receiver import UplinkReceiver
from ..framework.base import guarded
from ..framework.messages import number_from_pmt
from ..framework.radio import RadioBlock

_FRAME = pmt.intern("frame")


class FrameKeeper(RadioBlock):
    """Takes `request` and `reset`, as calls or as messages."""

    def __init__(
        self, receiver: UplinkReceiver, outputs: Sequence[Any], more_inputs: Sequence[Any] = ()
    ) -> None:
        super().__init__(receiver, receiver.link.antennas, outputs, more_inputs)
        self._uplinks = receiver
        self._listen("request", self._on_request)
        self._listen("reset", self._on_reset)

    def request(self) -> None:
        """Sound in the next frame."""
        self._uplinks.request()

    def reset(self) -> None:
        """Sound in the next frame, and forget the soundings before it."""
        self._uplinks.reset()

    @guarded
    def _on_request(self, message: Any) -> None:
        # The estimator names a frame, so that a seeded run does not depend on the threads.
        entry = pmt.car(message) if pmt.is_pair(message) else pmt.PMT_NIL
        named = pmt.is_pair(entry) and pmt.eq(pmt.car(entry), _FRAME)
        self._uplinks.request(int(number_from_pmt(pmt.cdr(entry)) or 0) if named else 0)

    @guarded
    def _on_reset(self, _: Any) -> None:
        self.reset()
