"""The beacon that opens a frame: two equal training symbols, then a coded header."""

import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..slopes import ramps
from .codes import ByteCode
from .link import MAX_DELAY, MIN_DELAY, TRAINING_SYMBOLS, Link
from .pilots import chirp
from .sequences import random_qpsk

NUMBER_SPAN = 2**31
_UNHEARD = MAX_DELAY + 1
_FINGERPRINTS = 89  # as many as fit in 16 bits beside the delay and a flag
_IMAGE_STEP = 1 / 1024
_BEAMS = 8
_LOUDEST_CELL = 3  # times the mean: a tone on one subcarrier must not outvote the others
_BEYOND_CHANCE = 3.5  # standard deviations; noise passes once in 100,000 tries
_FIELDS = struct.Struct(">IHbb")  # number and sounding; delay, fitting and fingerprint; image


class Advice(NamedTuple):
    """What the base station measured on one user's signature."""

    delay: int | None = None  # samples late; None if it was not heard
    image: complex = 0j  # the IQ imbalance of the user's transmitter


class Header(NamedTuple):
    number: int
    sounding: bool  # whether the pilot follows
    advice: Advice | None  # for the user that `ranging.advised_user` names; None if unreadable
    same_link: bool = True  # whether the sender's Link seems to be the reader's
    fitting: bool = False  # whether users wait for a calibration that is under way


def training(link: Link) -> Array:
    return random_qpsk("beacon", len(link.subcarriers))


def beacon_symbols(link: Link, header: Header) -> Array:
    """Return (symbol, F), before it is spread over the antennas."""
    delay, image = header.advice or Advice()
    steps = (min(max(round(part / _IMAGE_STEP), -127), 127) for part in (image.real, image.imag))
    state = ((_UNHEARD if delay is None else delay) - MIN_DELAY) * 2 + header.fitting
    message = _FIELDS.pack(
        _first_word(header.number, header.sounding),
        state * _FINGERPRINTS + _fingerprint(link),
        *steps,
    )
    symbols = np.empty((link.beacon_symbols, len(link.subcarriers)), np.complex64)
    symbols[:TRAINING_SYMBOLS] = training(link)
    symbols[TRAINING_SYMBOLS:] = _code(link).encode(message)
    return symbols


def beacon_frame(link: Link, header: Header) -> Array:
    """Return (symbol, F, N): the beacon on its beam, at unit total power."""
    return beacon_symbols(link, header)[..., None] * _beam(link)


def opens(frame: Array) -> bool:
    """Whether a frame that is to be sent, (symbol, F, N), begins as a beacon does."""
    return len(frame) > TRAINING_SYMBOLS and np.array_equal(frame[0], frame[1])


def read_header(link: Link, received: Array, expected: int | None = None) -> Header | None:
    """Read a beacon, (symbol, F), that is on frequency. Return None if there is none.

    One whose CRC fails still counts if it shows the `expected` number, which takes far less SNR.
    """
    channel = (received[0] + received[1]) * training(link).conj()
    cells = received[TRAINING_SYMBOLS:] * channel.conj()
    sizes = np.abs(cells)
    cells /= np.maximum(sizes, _LOUDEST_CELL * sizes.mean() + 1e-30)
    message = _code(link).decode(cells)
    if message is None:
        return None if expected is None else _recognise(link, cells, expected)
    word, half_word, real, imag = _FIELDS.unpack(message)
    state, fingerprint = divmod(half_word, _FINGERPRINTS)
    delay = state // 2 + MIN_DELAY
    advice = Advice(None if delay >= _UNHEARD else delay, complex(real, imag) * _IMAGE_STEP)
    same_link = fingerprint == _fingerprint(link)
    return Header(word // 2, bool(word % 2), advice, same_link, bool(state % 2))


def _recognise(link: Link, cells: Array, number: int) -> Header | None:
    plain, sounding = (
        _code(link).match(cells, _first_word(number, flag).to_bytes(4, "big"))
        for flag in (False, True)
    )
    return Header(number, sounding > plain, None) if max(plain, sounding) > _BEYOND_CHANCE else None


def _first_word(number: int, sounding: bool) -> int:
    return number % NUMBER_SPAN * 2 + sounding


def beam_spread(link: Link) -> int:
    """The number of samples over which the beam spreads the beacon."""
    return max(min(_BEAMS, link.antennas, link.cp_len // 4), 1)


@lru_cache(maxsize=8)
def _beam(link: Link) -> Array:
    """Return (F, N). Antennas send with cyclic delays, so no direction is a null over the band."""
    antennas, spread = np.arange(link.antennas), beam_spread(link)
    delays = antennas % spread - (spread - 1) / 2
    turns = ramps(link.subcarriers, -2 * np.pi * delays / link.fft_len)
    return (turns * chirp(antennas) / np.sqrt(link.antennas)).astype(np.complex64)


@lru_cache(maxsize=8)
def _code(link: Link) -> ByteCode:
    symbols = link.beacon_symbols - TRAINING_SYMBOLS
    return ByteCode("header", _FIELDS.size, symbols, len(link.subcarriers))


@lru_cache(maxsize=8)
def _fingerprint(link: Link) -> int:
    """A few bits that depend on all that the two ends must agree on."""
    layout = (link.antennas, link.users, link.data_symbols, link.uplink_start, link.frame_len)
    described = repr((*layout, link.modulation, link.echo_order, link.locked))
    return zlib.crc32(described.encode()) % _FINGERPRINTS
