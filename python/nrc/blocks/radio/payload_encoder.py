"""From each user's bytes to frames of data."""

import numpy as np
import pmt

from ...core.checks import Array
from ...core.waveform import packets
from ...core.waveform.link import Link
from ..framework import tags
from ..framework.base import checked_link
from ..framework.frames import Frame, FrameBlock, estimates_of


class payload_encoder(FrameBlock):
    """Send each user one packet in each frame, with the bytes that have arrived for it.

    Inputs: the estimator's stream, which paces the frames; then one byte stream for each user.
    Output: (symbol, subcarrier, user). The bytes of a user who cannot be reached wait.

    Args:
        calibrated: a user cannot be reached until the calibration covers it.
    """

    def __init__(self, link: Link, calibrated: bool = True) -> None:
        self._capacity = packets.capacity(checked_link(link))
        super().__init__(
            link, [estimates_of(link)], frame_len=link.data_len, more_inputs=[np.uint8] * link.users
        )
        self._waiting = [bytearray() for _ in range(link.users)]
        self._sequences = [0] * link.users
        self.set_calibrated(calibrated)

    def set_calibrated(self, calibrated: bool) -> None:
        self._calibrated = bool(calibrated)

    def _absorb(self, inputs: list[Array]) -> None:
        super()._absorb(inputs)
        for port, waiting in enumerate(self._waiting, start=1):
            if count := min(len(inputs[port]), 2 * self._capacity - len(waiting)):
                waiting += inputs[port][:count].tobytes()
                self._take(inputs, port, count)

    def _process(self, *frames: Frame) -> None:
        (clock,), link = frames, self.link
        reachable = self._mask(clock, tags.HEARD)
        if self._calibrated:
            reachable &= self._mask(clock, tags.CALIBRATED)
        data = np.empty((link.payload_symbols, len(link.subcarriers), link.users), np.complex64)
        for user, waiting in enumerate(self._waiting):
            payload = bytes(waiting[: self._capacity * int(reachable[user])])
            del waiting[: len(payload)]
            data[..., user] = packets.encode(link, user, self._sequences[user], payload)
            self._sequences[user] += bool(payload)
        self._emit_frame(data, clock.number)

    def _mask(self, frame: Frame, key: str) -> Array:
        value = frame.tags.get(key, pmt.PMT_NIL)
        if pmt.is_u8vector(value) and pmt.length(value) == self.link.users:
            return np.array(pmt.u8vector_elements(value), bool)
        return np.ones(self.link.users, bool)
