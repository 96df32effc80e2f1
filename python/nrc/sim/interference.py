"""What a radio hears of other transmitters: steady tones, and bursts of wideband noise."""

import math

import numpy as np

from ..core.checks import Array
from ..core.waveform.link import Link
from .analog import random_phasors
from .impairments import Impairments
from .signals import tone, white_noise


def tone_frequencies(rng: np.random.Generator, link: Link, impairments: Impairments) -> Array:
    """Return the tones on the air, in cycles a sample. One that is drawn lies in the band."""
    if impairments.tone_db is None:
        return np.zeros(0)
    if not impairments.tone_frequencies:
        return (rng.choice(link.subcarriers, 1) + rng.uniform(-0.5, 0.5)) / link.fft_len
    cycles = np.array(impairments.tone_frequencies) / link.samp_rate
    if np.abs(cycles).max() > 0.5:
        raise ValueError(
            f"tone_frequencies must lie within ±{link.samp_rate / 2:.10g} Hz, half the sample "
            "rate; count them from the centre frequency"
        )
    return cycles


class Interference:
    """The interference at one radio. Each source meets each port at a phase of its own.

    Args:
        signal: the power that levels count from.
        tones: their frequencies as this radio sees them, in cycles a sample.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        ports: int,
        link: Link,
        impairments: Impairments,
        signal: float,
        tones: Array,
    ) -> None:
        self._rng, self._ports = rng, ports
        signal_db = 10 * math.log10(signal)
        tone_db = signal_db + (impairments.tone_db or 0)
        self._tones = [(cycles, random_phasors(rng, ports, tone_db)) for cycles in tones]
        self._burst_db = signal_db + impairments.interference_db
        self._bursts: list[tuple[int, int, Array]] = []
        self._length = max(round(impairments.interference_duration * link.samp_rate), 1)
        self._rate = impairments.interference_rate / link.samp_rate
        self._next = rng.exponential(1 / self._rate) if self._rate else math.inf

    def add_burst(self, start: int, end: int) -> None:
        self._bursts.append((start, end, random_phasors(self._rng, self._ports, self._burst_db)))

    def add_to(self, index: int, samples: Array) -> None:
        """Add it to `samples`, (port, time), which start at sample `index`."""
        last = index + samples.shape[1]
        for cycles, gains in self._tones:
            samples += gains * tone(cycles, index, samples.shape[1])
        while self._next < last:
            self.add_burst(int(self._next), int(self._next) + self._length)
            self._next += self._rng.exponential(1 / self._rate)
        for start, end, gains in self._bursts:
            part = samples[:, max(start - index, 0) : max(end - index, 0)]
            part += gains * white_noise(self._rng, 1, part.shape[1])
        self._bursts = [burst for burst in self._bursts if burst[1] > last]
