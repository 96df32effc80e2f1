"""The beacon that opens a frame: two equal training symbols, then a header.

The header holds the frame's number and whether the pilot follows. Its bits flip the sign of
subcarriers from one symbol to the next, so reading it takes no channel estimate.
"""

import binascii
from functools import cache

import numpy as np

from ..checks import Array
from .link import TRAINING_SYMBOLS, Link
from .pilots import chirp
from .sequences import random_bytes, random_qpsk

NUMBER_BITS = 31
_HEADER_BITS = 48


def beacon_symbols(link: Link, number: int, sounding: bool) -> Array:
    """Return (symbol, F), before it is spread over the antennas."""
    word = (number % 2**NUMBER_BITS * 2 + sounding).to_bytes(4, "big")
    bits = np.unpackbits(np.frombuffer(word + _checksum(word), np.uint8))
    count = len(link.subcarriers)
    cells = np.resize(bits, (link.beacon_symbols - TRAINING_SYMBOLS) * count)
    signs = np.ones((link.beacon_symbols, count), np.float32)
    signs[TRAINING_SYMBOLS:] -= 2 * (cells ^ _whitening(len(cells))).reshape(-1, count)
    return np.cumprod(signs, axis=0) * random_qpsk("beacon", count)


def beacon_frame(link: Link, number: int, sounding: bool) -> Array:
    """Return (symbol, F, N): the beacon on a broad beam, at unit total power."""
    return beacon_symbols(link, number, sounding)[..., None] * _broad_beam(link.antennas)


def read_header(received: Array) -> tuple[int, bool] | None:
    """Return the number and sounding flag of a beacon, (symbol, F); None if its checksum fails."""
    flips = (received[TRAINING_SYMBOLS:] * received[TRAINING_SYMBOLS - 1 : -1].conj()).real.ravel()
    flips = np.where(_whitening(len(flips)), -flips, flips)
    votes = np.bincount(np.arange(len(flips)) % _HEADER_BITS, flips)
    header = np.packbits(votes < 0).tobytes()
    if header[4:] != _checksum(header[:4]):
        return None
    number, sounding = divmod(int.from_bytes(header[:4], "big"), 2)
    return number, bool(sounding)


@cache
def _broad_beam(antennas: int) -> Array:
    return (chirp(np.arange(antennas)) / np.sqrt(antennas)).astype(np.complex64)


def _checksum(word: bytes) -> bytes:
    return binascii.crc_hqx(word, 0xFFFF).to_bytes(2, "big")


def _whitening(count: int) -> Array:
    return random_bytes("header", count) & 1
