"""What one beacon tells a user: its header, and the timing, frequency and SNR of the downlink."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..checks import Array
from ..linalg import TINY
from ..waveform import beacon, ofdm
from ..waveform.levels import mean_power
from ..waveform.link import TRAINING_SYMBOLS, Link


@dataclass
class Reading:
    header: beacon.Header
    delay: float  # samples by which the beacon came later than it was looked for
    offset: float  # how far the downlink is above the user's frequency, in cycles a sample
    snr: float
    symbols: Array  # (symbol, F) as received
    sent: Array  # and as they were sent, as far as that is known


def demodulate(link: Link, samples: Array, offset: float, slip: float = 0.0, at: int = 0) -> Array:
    """Return (symbol, F) of a user's (1, time), which begin `at` samples into their frame."""
    return ofdm.demodulate(link, ofdm.shift_frequency(samples, -offset, at), slip)[..., 0]


def refine_offset(link: Link, samples: Array, offset: float) -> float:
    """Improve a guess that is within half a cycle a symbol, by the two training symbols."""
    received = demodulate(link, samples[:, : 2 * link.symbol_len], offset)
    return offset + float(np.angle(np.vdot(*received))) / (2 * np.pi * link.symbol_len)


def read_beacon(
    link: Link, samples: Array, offset: float, slip: float, expected: int | None = None
) -> Reading | None:
    """Return None unless `samples`, (1, time), hold a beacon at about that offset."""
    received = demodulate(link, samples, offset, slip)
    header = beacon.read_header(link, received, expected)
    if header is None:
        return None
    sent = beacon.beacon_symbols(link, header)
    symbols = received
    if header.advice is None:  # of an unreadable header, only the training symbols are known
        sent, received = sent[:TRAINING_SYMBOLS], received[:TRAINING_SYMBOLS]
    channel = received * sent.conj()
    mean = channel.sum(axis=0) / len(channel)
    noise = mean_power(channel - mean) * len(channel) / (len(channel) - 1) + TINY
    if not link.locked:
        times = np.arange(len(channel)) - (len(channel) - 1) / 2
        turn = float(np.angle(channel @ mean.conj()) @ times / (times @ times))
        offset += turn / (2 * np.pi * link.symbol_len)
    snr = max(mean_power(channel) / noise - 1, TINY)
    return Reading(header, _mean_delay(link, mean), offset, snr, symbols, sent)


def _mean_delay(link: Link, channel: Array) -> float:
    """Unlike the strongest path's, the mean delay moves smoothly."""
    gap, neighbours = _nearest_neighbours(link)
    turn = np.angle(np.vdot(channel[neighbours], channel[neighbours + 1]))
    return -float(turn) / gap * link.fft_len / (2 * np.pi)


@lru_cache(maxsize=8)
def _nearest_neighbours(link: Link) -> tuple[int, Array]:
    gaps = np.diff(link.subcarriers)
    gap = int(gaps.min(initial=link.fft_len))
    return gap, np.flatnonzero(gaps == gap)
