"""From one user's data symbols back to bytes."""

import numpy as np

from ...core.waveform import packets
from ...core.waveform.link import Link
from ..framework.base import checked_user
from ..framework.frames import Frame, FrameBlock, symbols_of


class payload_decoder(FrameBlock):
    """Pass on the bytes of each packet whose CRC holds, and count those that went missing.

    Input: the equaliser's frames.
    Output: bytes. Nothing is sent again, so a lost packet leaves a gap.
    """

    def __init__(self, link: Link, user: int = 0) -> None:
        self._user = checked_user(link, user)
        super().__init__(
            link, [symbols_of(link, 1, link.data_symbols)], [np.uint8], packets.capacity(link)
        )
        self._expected: int | None = None

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        packet = packets.decode(self.link, self._user, frame.data)
        if packet is None:
            # Until the first calibration this is no surprise, and no payload is sent.
            self._report("bad_crc", "a frame did not decode", warn=False, frame=frame.number)
            return
        sequence, payload = packet
        lost = 0 if self._expected is None else (sequence - self._expected) % packets.SEQUENCE_SPAN
        if 0 < lost < packets.SEQUENCE_SPAN // 2:  # more is a base station that began again
            self._report("packet_lost", "the payload has a gap", lost, frame=frame.number)
        self._expected = sequence + bool(payload)
        self._emit(0, np.frombuffer(payload, np.uint8))
