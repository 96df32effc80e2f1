"""Finding the beacon, when a user knows neither its time nor its frequency."""

import math

import numpy as np
import scipy.fft

from ..checks import Array
from ..linalg import power
from ..waveform import beacon, ofdm
from ..waveform.link import Link

_GUESS_STEP = 0.55  # subcarriers; the training symbols resolve what is left
_CHANCE = 2  # times what noise matches on average. The header's CRC has the last word
_GUESSES_TRIED = 2
_SYMBOLS_AT_ONCE = 12


class BeaconSearch:
    """Looks at `length` samples at a time, for a beacon that begins in the first `starts`."""

    def __init__(self, link: Link, max_offset: float) -> None:
        self._link = link
        step = _GUESS_STEP / link.fft_len
        count = 1 if link.locked else max(math.ceil(2 * max_offset / link.samp_rate / step), 1)
        self._guesses = step * (np.arange(count) - (count - 1) / 2)
        self._width = beacon.beam_spread(link) + link.cp_len // 16  # the beam's and the paths'
        self.length = 2 ** math.ceil(math.log2(_SYMBOLS_AT_ONCE * link.symbol_len))
        self.starts = self.length - 2 * link.symbol_len - self._width
        body = ofdm.modulate(link, beacon.training(link)[None, :, None])[0, link.cp_len :]
        templates = (
            body / np.linalg.norm(body) * ofdm.phasors(2 * np.pi * self._guesses, 0, len(body))
        )
        self._matched = scipy.fft.fft(templates, self.length).conj()
        self._threshold = min(_CHANCE * self._width / len(link.subcarriers), 0.4)

    def candidates(self, samples: Array) -> list[tuple[int, float]]:
        """Return the likeliest starts and frequency offsets, if any is likely at all.

        The score is the share of the energy that both training symbols explain over a few paths.
        """
        link, first = self._link, self._link.cp_len
        samples = samples - samples.mean()
        spectra = self._matched * scipy.fft.fft(samples)
        matches = power(scipy.fft.ifft(spectra, overwrite_x=True))
        count = self.starts + self._width - 1
        # The lesser of the two, or silence and the first symbol would score as well as both.
        both = 2 * np.minimum(
            *(matches[:, at : at + count] for at in (first, first + link.symbol_len))
        )
        explained = _moving_sum(both.max(axis=0), self._width)
        energy = _moving_sum(power(samples), 2 * link.symbol_len)[: self.starts]
        scores = explained / (
            energy * (link.fft_len / link.symbol_len) + 1e-6 * energy.max() + 1e-30
        )
        peak = int(scores.argmax())
        if not scores[peak] > self._threshold:
            return []
        paths = both[:, peak : peak + self._width]
        best = np.argsort(-paths.sum(axis=1))[:_GUESSES_TRIED]
        return [(peak + self._width // 2, float(self._guesses[i])) for i in best]


def _moving_sum(values: Array, width: int) -> Array:
    running = np.zeros(len(values) + 1)
    np.cumsum(values, dtype=float, out=running[1:])
    return running[width:] - running[:-width]
