"""A code for the few bytes that must arrive before anything is calibrated."""

import binascii

import numpy as np

from ..checks import Array
from ..linalg import TINY
from .sequences import random_bytes, random_qpsk

_CRC_BYTES = 2


class ByteCode:
    """Sends `size` bytes and their CRC in `symbols` x `subcarriers` cells.

    Each byte picks one of 256 random QPSK words, which is scattered over the band. The reader takes
    the word that correlates best, whatever its phase, so a small frequency offset does no harm.
    """

    def __init__(self, name: str, size: int, symbols: int, subcarriers: int) -> None:
        self._shape = (symbols, subcarriers)
        count = size + _CRC_BYTES
        length = symbols * subcarriers // count
        self._words = random_qpsk(f"{name} words", 256 * length).reshape(256, length)
        self._matched = self._words.conj().T.copy()
        self._filler = random_qpsk(f"{name} filler", symbols * subcarriers)
        scattered = np.argsort(random_bytes(f"{name} order", subcarriers), kind="stable")
        cells = np.add.outer(np.arange(symbols) * subcarriers, scattered).ravel()
        self._cells = cells[: count * length].reshape(count, length)

    def encode(self, message: bytes) -> Array:
        """Return (symbol, subcarrier)."""
        cells = self._filler.copy()
        cells[self._cells] = self._words[np.frombuffer(message + _crc(message), np.uint8)]
        return cells.reshape(self._shape)

    def decode(self, cells: Array) -> bytes | None:
        """Read (symbol, subcarrier) with the channel's phase taken out; None if the CRC fails."""
        matches = np.abs(cells.ravel()[self._cells] @ self._matched)
        octets = matches.argmax(axis=1).astype(np.uint8).tobytes()
        message = octets[:-_CRC_BYTES]
        return message if octets[-_CRC_BYTES:] == _crc(message) else None

    def match(self, cells: Array, beginning: bytes) -> float:
        """Return how many standard deviations of chance speak for a message that begins so."""
        seen = cells.ravel()[self._cells[: len(beginning)]]
        words = self._words[np.frombuffer(beginning, np.uint8)]
        return float(abs(np.vdot(words, seen)) / (np.linalg.norm(seen) + TINY))


def _crc(message: bytes) -> bytes:
    return binascii.crc_hqx(message, 0xFFFF).to_bytes(_CRC_BYTES, "big")
