"""A whole user, between a radio's source and sink."""

import numpy as np

from ...core.checks import Array
from ...core.stations.transmitters import Burst
from ...core.stations.user import User
from ...core.waveform.link import Link
from ..framework.base import checked_link
from ..framework.radio import RadioBlock


class user_equipment(RadioBlock):
    """Follow the base station's beacon, answer with pilots and echoes, and receive bytes.

    Input: the radio's stream.
    Outputs: timed bursts with the length tag `packet_len`; the payload bytes; and, if it is
        connected, the equalised data symbols.
    Message in: `async_msgs` from the radio sink. Message out: `status`.

    Args:
        user: this user's number, from 0.
        max_offset: the largest frequency offset to search, in Hz; by default 3 ppm.
        timing_advance: a first guess of the round trip's delay, in samples. The stations find
            the rest, from 160 samples less to 192 more.
    """

    def __init__(
        self, link: Link, user: int = 0, max_offset: float | None = None, timing_advance: int = 0
    ) -> None:
        self.station = User(checked_link(link), user, max_offset, timing_advance)
        outputs = [np.complex64, np.uint8, np.complex64]
        super().__init__(self.station.receiver, 1, outputs, optional_outputs=1)
        self._status_fields = {"user": self.station.receiver.user}

    def _receive(self, streams: list[Array]) -> None:
        for result in self.station.receive(streams):
            if isinstance(result, Burst):
                self._emit_burst(result.samples, result.number, self._timed(result.start))
            elif isinstance(result, bytes):
                self._emit(1, np.frombuffer(result, np.uint8))
            else:
                self._emit_frame(result.symbols, result.number, port=2)
