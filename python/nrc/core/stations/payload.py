"""From each user's bytes to frames of data, and back."""

import numpy as np

from ..checks import Array
from ..radio.events import Events
from ..waveform import packets
from ..waveform.link import Link


class PayloadSender:
    """Sends each user one packet in each frame, with the bytes that are `waiting` for it."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.capacity = packets.capacity(link)
        self.waiting = [bytearray() for _ in range(link.users)]
        self._sequences = [0] * link.users

    def frame(self, reachable: Array) -> Array:
        """Return (symbol, F, K). The bytes of a user who is not `reachable` go on waiting."""
        link = self._link
        data = np.empty((link.data_symbols, len(link.subcarriers), link.users), np.complex64)
        for user, waiting in enumerate(self.waiting):
            payload = bytes(waiting[: self.capacity if reachable[user] else 0])
            del waiting[: len(payload)]
            data[..., user] = packets.encode(link, user, self._sequences[user], payload)
            self._sequences[user] += bool(payload)
        return data


class PayloadReader:
    """Passes on the bytes of each packet whose CRC holds, and counts those that went missing."""

    def __init__(self, link: Link, user: int, events: Events) -> None:
        packets.capacity(link)  # refuses a frame that has no room for a packet
        self._link, self._user, self._events = link, user, events
        self._expected: int | None = None

    def read(self, symbols: Array, frame: int) -> bytes | None:
        """Return None if the frame did not decode."""
        packet = packets.decode(self._link, self._user, symbols)
        if packet is None:
            # Until the first calibration this is no surprise, and no payload is sent.
            self._events.report("bad_crc", "a frame did not decode", warn=False, frame=frame)
            return None
        sequence, payload = packet
        lost = 0 if self._expected is None else (sequence - self._expected) % packets.SEQUENCE_SPAN
        if 0 < lost < packets.SEQUENCE_SPAN // 2:  # more is a base station that began again
            self._events.report("packet_lost", "the payload has a gap", lost, frame=frame)
        self._expected = sequence + bool(payload)
        return payload
