"""The signature, by which the base station finds each user's round-trip delay.

One user sends it in each frame, alone in the ranging slot, so that a strong user cannot hide a weak
one. It is never corrected for what the base station has found. So each advice stands by itself,
and a lost beacon or a restarted station leaves nothing to be untangled.
"""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from ..checks import Array
from ..linalg import power
from . import ofdm
from .link import MAX_DELAY, MIN_DELAY, Link
from .sequences import random_qpsk

_FALSE_ALARM = 1e-6
_ADVICE_LAG = 2  # frames: the soonest that a default link can answer


def polled_user(link: Link, frame: int) -> int:
    """The user that answers this frame's beacon with its signature."""
    return frame % link.users


def advised_user(link: Link, frame: int) -> int:
    """The user whom the advice in this frame's beacon is for."""
    return polled_user(link, frame - _ADVICE_LAG)


def slot_len(link: Link) -> int:
    """Samples that hold a signature of any delay, counted from MIN_DELAY."""
    return link.symbol_len + MAX_DELAY - MIN_DELAY


def signature_symbol(link: Link) -> Array:
    return random_qpsk("signature", len(link.subcarriers))


@lru_cache(maxsize=8)
def signature(link: Link) -> Array:
    """Return its samples."""
    return ofdm.modulate(link, signature_symbol(link)[None, :, None])[0]


def find_delay(link: Link, slot: Array) -> float | None:
    """Return the mean delay of the signature in `slot`, (N, time); None if there is none."""
    matched, width, threshold = _detector(link)
    spectra = scipy.fft.fft(slot, len(matched))
    spectra *= matched
    lags = scipy.fft.ifft(spectra, overwrite_x=True)[:, : MAX_DELAY - MIN_DELAY + 1]
    profile = power(lags).sum(axis=0, dtype=float)
    floor = np.partition(profile, len(profile) // 2)[len(profile) // 2]
    gathered = np.convolve(profile, np.ones(width), "same")
    peak = int(gathered.argmax())
    if not gathered[peak] > threshold * floor:
        return None
    near = np.arange(max(peak - width, 0), min(peak + width + 1, len(profile)))
    weights = np.maximum(profile[near] - 2 * floor, 1e-6 * gathered[peak])
    return MIN_DELAY + float(near @ weights / weights.sum())


@lru_cache(maxsize=8)
def _detector(link: Link) -> tuple[Array, int, float]:
    """Return the matched filter's spectrum, the paths that it gathers, and their threshold."""
    size = scipy.fft.next_fast_len(slot_len(link))
    width = link.cp_len // 8 * 2 + 1
    # Interference is alike at all antennas, so no more than two count as independent.
    branches = min(link.antennas, 2)
    freedom = branches * max(width * len(link.subcarriers) / link.fft_len, 1)
    median = gammainccinv(branches, 0.5) / branches
    threshold = width * gammainccinv(freedom, _FALSE_ALARM) / freedom / median
    return scipy.fft.fft(signature(link), size).conj(), width, float(threshold)
