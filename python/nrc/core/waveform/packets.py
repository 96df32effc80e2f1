"""One packet for each user in each frame: sequence number, length, bytes, CRC-32, whitened."""

import struct
import zlib

import numpy as np

from ..checks import Array
from . import qam
from .link import Link
from .sequences import random_bytes, random_qpsk

SEQUENCE_SPAN = 2**16
_HEAD = struct.Struct(">HI")
_CRC_BYTES = 4


def capacity(link: Link) -> int:
    """The payload bytes that a frame carries to each user."""
    room = _bits(link) // 8 - _HEAD.size - _CRC_BYTES
    if room < 1:
        raise ValueError(
            f"data_symbols = {link.data_symbols} leaves no room behind a packet's "
            f"{_HEAD.size + _CRC_BYTES} bytes of header and CRC; raise it"
        )
    return room


def downlink_pilot(link: Link, user: int) -> Array:
    """A user's part of the shared pilot symbol. Users differ, so that leakage averages out."""
    return random_qpsk(f"pilot {user}", len(link.subcarriers))


def encode(link: Link, user: int, sequence: int, payload: bytes) -> Array:
    """Return a user's data symbols, (symbol, F)."""
    body = _HEAD.pack(sequence % SEQUENCE_SPAN, len(payload)) + payload.ljust(capacity(link), b"\0")
    # The user's number seeds the CRC, so that nobody accepts a neighbour's packet.
    packet = body + zlib.crc32(body, user).to_bytes(_CRC_BYTES, "big")
    octets = np.frombuffer(packet + b"\0", np.uint8) ^ random_bytes(f"data {user}", len(packet) + 1)
    cells = link.data_symbols * len(link.subcarriers)
    return qam.from_bytes(octets, link.modulation)[:cells].reshape(link.data_symbols, -1)


def decode(link: Link, user: int, symbols: Array) -> tuple[int, bytes] | None:
    """Return the sequence number and payload of equalised data; None if the CRC fails."""
    size = _bits(link) // 8
    octets = qam.to_bytes(symbols, link.modulation)[:size]
    packet = (octets ^ random_bytes(f"data {user}", size)).tobytes()
    body = packet[:-_CRC_BYTES]
    if zlib.crc32(body, user).to_bytes(_CRC_BYTES, "big") != packet[-_CRC_BYTES:]:
        return None
    sequence, length = _HEAD.unpack_from(body)
    return sequence, body[_HEAD.size :][:length]


def _bits(link: Link) -> int:
    return link.data_symbols * len(link.subcarriers) * qam.BITS[link.modulation]
