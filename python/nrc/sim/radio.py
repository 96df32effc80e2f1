"""One station's radio: its clock, its converters, and the samples on their way through it."""

import math
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import scipy.fft

from ..core.checks import Array
from .analog import Receivers, Transmitters
from .interference import Interference
from .signals import delay_ramp, white_noise


@dataclass
class Piece:
    """Received samples, (port, time). `tagged` marks the first after a start, gap or retune."""

    samples: Array
    tagged: bool
    time: Fraction  # of the first sample, on the radio's clock
    center_freq: float
    samp_rate: float


@dataclass
class Radio:
    """A radio counts its own samples from 0, and `air_time` turns them into the air's."""

    ports: int
    start: float  # the air's time at this radio's sample 0
    epoch: Fraction  # its own clock then, in seconds
    tick: Fraction  # the period of its master clock, in seconds
    ticks: int  # in a sample
    samp_rate: float
    offset: float  # its oscillator's error, in cycles a sample
    skew: float  # the relative error of its sample clock
    center_freq: float
    filter_delay: float  # in samples, each way
    levels: int  # of its converters, from 0 to full scale
    transmitters: Transmitters
    receivers: Receivers
    interference: Interference
    phases: Array  # (2, port): what drift and jumps have added to transmit and receive chains
    gains: Array  # (port,): the amplitudes to which the receive chains have stepped
    index: int = 0  # of the next sample to be received
    late_ticks: int = 0  # by which a restart has moved the samples off their first grid
    streaming: bool = True
    tag_next: bool = True
    busy_until: float = -math.inf
    bursts: deque[tuple[float, Array]] = field(default_factory=deque)  # still to be sent
    arrivals: list[tuple[int, Array]] = field(default_factory=list)  # still to be received

    @property
    def grid(self) -> float:
        """How long after its index each sample is taken, in samples."""
        return self.late_ticks / self.ticks

    def air_time(self, index: float) -> float:
        return self.start + index / (1 + self.skew)

    def own_time(self, time: float) -> float:
        return (time - self.start) * (1 + self.skew)

    def index_at(self, time: Fraction) -> float:
        """Return the tick nearest to a time on this radio's clock, in samples."""
        return round((time - self.epoch) / self.tick) / self.ticks

    def chain_gains(self) -> tuple[Array, Array]:
        """Return what drift and faults have made of the transmit and receive chains' gains."""
        transmit, receive = np.exp(1j * self.phases)
        return transmit, receive * self.gains

    def queue(self, index: float, samples: Array) -> None:
        burst = np.array(samples, np.complex64, order="C")
        self._convert(burst)
        self.bursts.append((index, burst))
        self.busy_until = index + burst.shape[1]

    def receive(
        self, end: int, fades: list[tuple[int, int]], noise: float, rng: np.random.Generator
    ) -> Piece:
        """Return the samples up to `end`, in noise of that amplitude, without those in `fades`."""
        first = self.index
        samples = white_noise(rng, self.ports, end - first, noise)
        for start, arrival in self.arrivals:
            for fade_start, fade_end in fades:
                arrival[:, max(fade_start - start, 0) : max(fade_end - start, 0)] = 0
            low, high = max(start, first), min(start + arrival.shape[1], end)
            if low < high:
                samples[:, low - first : high - first] += arrival[:, low - start : high - start]
        self.interference.add_to(first, samples)
        self.receivers.mix(first, samples)
        self._convert(samples)

        time = self.epoch + self.tick * (first * self.ticks + self.late_ticks)
        piece = Piece(samples, self.tag_next, time, self.center_freq, self.samp_rate)
        self.streaming, self.tag_next = True, False
        self._move_on(end)
        return piece

    def lose(self, end: int, rng: np.random.Generator) -> None:
        """Lose the samples up to `end`. The stream starts again on any tick of the clock."""
        self._move_on(end)
        if self.streaming and self.ticks > 1:
            before = self.grid
            self.late_ticks = (self.late_ticks + int(rng.integers(1, self.ticks))) % self.ticks
            self.arrivals = [
                (start, _delayed(arrival, before - self.grid)) for start, arrival in self.arrivals
            ]
        self.streaming, self.tag_next = False, True

    def _move_on(self, end: int) -> None:
        self.index = end
        self.arrivals = [
            (start, each) for start, each in self.arrivals if start + each.shape[1] > end
        ]

    def _convert(self, samples: Array) -> None:
        """Clip and quantise I and Q in place."""
        parts = samples.view(np.float32)
        if np.abs(parts).max(initial=0) > 1:  # far quicker than to clip
            np.clip(parts, -1, 1, out=parts)
        parts *= np.float32(self.levels)
        np.rint(parts, out=parts)
        parts *= np.float32(1 / self.levels)


def divisor(master_clock: float | None, samp_rate: float) -> int:
    """Return the ticks of the master clock in a sample, at the nearest rate that it can make."""
    if master_clock is None:
        return 1
    if not math.isfinite(master_clock / samp_rate) or master_clock < samp_rate:
        raise ValueError(
            f"master_clock must be at least the link's samp_rate, {samp_rate:.10g} Hz, "
            f"not {master_clock:.10g}"
        )
    return round(master_clock / samp_rate)


def _delayed(samples: Array, delay: float) -> Array:
    return scipy.fft.ifft(scipy.fft.fft(samples) * delay_ramp(delay, samples.shape[1]))
