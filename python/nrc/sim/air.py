"""Radios and the air between them, sample by sample, on simulated time."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
import scipy.fft

from ..core import checks
from ..core.calibration.result import Calibration
from ..core.checks import Array
from ..core.slopes import ramps
from ..core.waveform.link import Link
from .hardware import FrontEnds, Hardware, bandwidth
from .propagation import Multipath

FAULTS = ("overflow", "late_burst", "fade", "silence", "phase_jump", "retune")
_PAD = 64  # samples round a burst, for the tails of fractional delays
_RETUNE_STEP = 1e6  # Hz


@dataclass
class Fault:
    kind: str
    start: float  # in samples of the air's time
    end: float
    user: int | None


@dataclass
class Piece:
    """Received samples, (port, time). `tagged` marks the first after a start, gap or retune."""

    samples: Array
    tagged: bool
    time: Fraction  # of the first sample, on the radio's clock
    center_freq: float


@dataclass
class Radio:
    """One station's clock, oscillators and converters."""

    ports: int
    start: float  # the air's time at this radio's sample 0
    epoch: Fraction  # its own clock then, in seconds
    offset: float  # its oscillator's error, in cycles a sample
    skew: float  # the relative error of its sample clock
    center_freq: float
    phases: Array  # (2, port): what drift and jumps have added to transmit and receive chains
    heard: Array  # what is on its way, from sample `index` on
    index: int = 0
    tag_next: bool = True
    busy_until: int = 0
    bursts: deque[tuple[int, Array]] = field(default_factory=deque)

    def air_time(self, index: float) -> float:
        return self.start + index / (1 + self.skew)

    def own_time(self, time: float) -> float:
        return (time - self.start) * (1 + self.skew)

    def add(self, index: int, samples: Array) -> None:
        samples = samples[:, max(self.index - index, 0) :]
        place = max(index - self.index, 0)
        self.extend(place + samples.shape[1])
        self.heard[:, place : place + samples.shape[1]] += samples

    def extend(self, length: int) -> None:
        if length > self.heard.shape[1]:
            self.heard = np.pad(self.heard, [(0, 0), (0, length - self.heard.shape[1])])


class Air:
    """A base station (user None) and its users, each hearing only the other side.

    The arguments are those of `VirtualRadio`. Time is counted in the base station's samples.
    """

    def __init__(
        self,
        link: Link,
        hardware: Hardware,
        taps: int,
        snr_db: float,
        path_gain_db: float,
        max_offset: float,
        drift: float,
        bits: int,
        seed: int,
        channel: Array | None,
    ) -> None:
        self.link, self.now = link, 0
        checks.size("a frame on the air", (link.antennas, link.users, 2 * link.frame_len))
        layout, self._noise, self._phases = map(
            np.random.default_rng, np.random.SeedSequence(checks.integer("seed", seed, 0)).spawn(3)
        )
        self._front_ends = FrontEnds(hardware, link.array, link.users, layout)
        self._paths = Multipath.rayleigh(layout, taps, link)
        if channel is not None:
            self._paths = Multipath.fitted(channel, link)
        self._gain = checks.decibels("path_gain_db", path_gain_db)
        in_band = self._gain * 10 ** (-link.backoff_db / 10) / checks.decibels("snr_db", snr_db)
        self._noise_level = math.sqrt(in_band * link.fft_len / len(link.subcarriers) / 2)
        self._drift = checks.number("drift", drift, 0)
        self._levels = 2 ** (checks.integer("bits", bits, 2, 24) - 1)
        self._responses: dict[tuple[bool, int], Array] = {}
        self._faults: list[Fault] = []

        max_offset = checks.number("max_offset", max_offset, 0, link.samp_rate / 10)
        self.radios: dict[int | None, Radio] = {None: self._radio(link.antennas, 0, layout, 0)}
        for user in range(link.users):
            offset = layout.uniform(-1, 1) * max_offset * (not link.locked)
            self.radios[user] = self._radio(
                1, layout.uniform(0, 2 * link.frame_len), layout, offset
            )

    def _radio(self, ports: int, start: float, rng: np.random.Generator, offset: float) -> Radio:
        return Radio(
            ports,
            start,
            epoch=Fraction(int(rng.integers(10**11)), 10**8),
            offset=offset / self.link.samp_rate,
            skew=offset / self.link.center_freq,
            center_freq=self.link.center_freq,
            phases=np.zeros((2, ports)),
            heard=np.zeros((ports, 0), np.complex64),
        )

    def inject(
        self, kind: str, time: float | None, user: int | None, duration: float | None
    ) -> None:
        link = self.link
        checks.choice("kind", kind, FAULTS)
        if user is not None:
            user = checks.integer("user", user, 0, link.users - 1)
        start = self.now if time is None else checks.number("time", time, 0) * link.samp_rate
        length = (
            link.frame_len
            if duration is None
            else checks.positive("duration", duration) * link.samp_rate
        )
        self._faults.append(Fault(kind, start, start + length, user))

    def transmit(self, user: int | None, time: Fraction, samples: Array) -> bool:
        """Queue a burst for `time` on the radio's clock. Return False if that has passed."""
        radio = self.radios[user]
        index = round((time - radio.epoch) * Fraction(self.link.samp_rate))
        start = radio.air_time(index)
        if start < self.now or index < radio.busy_until or self._during("late_burst", user, start):
            return False
        radio.busy_until = index + samples.shape[1]
        clipped = np.clip(samples.view(np.float32), -1, 1)
        radio.bursts.append((index, self._quantise(clipped).view(np.complex64)))
        return True

    def advance(self, samples: int) -> dict[int | None, list[Piece]]:
        """Move time on, and return what each radio received meanwhile."""
        self.now += samples
        self._move_phases(samples)
        for user, radio in self.radios.items():
            while radio.bursts and radio.air_time(radio.bursts[0][0]) < self.now + _PAD:
                index, burst = radio.bursts.popleft()
                if self._during("silence", user, radio.air_time(index)):
                    continue
                if user is None:
                    self._send_down(index, burst)
                else:
                    self._send_up(user, index, burst)
        received = {user: self._receive(user, radio) for user, radio in self.radios.items()}
        self._faults[:] = [
            fault for fault in self._faults if fault.end > self.now - self.link.frame_len
        ]
        return received

    def truth(self, frame_starts: dict[int, tuple[int, int]]) -> Calibration:
        """The true calibration now, for scoring.

        A user's timing is part of it. `frame_starts` gives, for each user, the sample at which
        the base station began some frame and the sample at which the user took it to begin.
        """
        link = self.link
        truth = self._front_ends.truth(link.subcarriers, link.fft_len)
        users = [self.radios[user] for user in range(link.users)]
        lateness = np.zeros(link.users)
        for user, (sent, taken) in frame_starts.items():
            lateness[user] = users[user].air_time(taken) - sent
        turns = np.exp(1j * np.array([radio.phases[1, 0] - radio.phases[0, 0] for radio in users]))
        transmit, receive = np.exp(1j * self.radios[None].phases)
        return replace(
            truth,
            user_response=truth.user_response
            * turns
            * ramps(link.subcarriers, 4 * np.pi * lateness / link.fft_len),
            row_response=truth.row_response / receive,
            column_response=truth.column_response * transmit,
        )

    def _move_phases(self, samples: int) -> None:
        spread = self._drift * math.sqrt(samples / self.link.samp_rate)
        for radio in self.radios.values():
            radio.phases += spread * self._phases.standard_normal(radio.phases.shape)
        for fault in [
            f for f in self._faults if f.kind in ("phase_jump", "retune") and f.start < self.now
        ]:
            self._faults.remove(fault)
            radio = self.radios[fault.user]
            radio.phases = self._phases.uniform(0, 2 * np.pi, radio.phases.shape)
            if fault.kind == "retune":
                for each in self.radios.values():
                    each.center_freq, each.tag_next = each.center_freq + _RETUNE_STEP, True

    def _send_down(self, index: int, burst: Array) -> None:
        size = _padded(burst)
        spectra = scipy.fft.fft(burst * _turns(self.radios[None].phases[0]), size)
        heard = np.einsum("knf,nf->kf", self._response(True, size), spectra)
        middle = burst.shape[1] / 2
        for user, spectrum in enumerate(heard):
            radio = self.radios[user]
            first, samples = _resample(
                spectrum, radio.own_time(index + middle), middle, -radio.skew
            )
            carrier = _turns(radio.phases[1] - 2 * np.pi * radio.offset * (first + np.arange(size)))
            radio.add(first, samples[None] * carrier.T)

    def _send_up(self, user: int, index: int, burst: Array) -> None:
        radio, base, size = self.radios[user], self.radios[None], _padded(burst)
        carrier = _turns(
            radio.phases[0] + 2 * np.pi * radio.offset * (index + np.arange(burst.shape[1]))
        )
        middle = burst.shape[1] / 2
        spectrum = scipy.fft.fft(burst[0] * carrier[:, 0], size)
        first, samples = _resample(spectrum, radio.air_time(index + middle), middle, radio.skew)
        heard = scipy.fft.ifft(self._response(False, size)[user] * scipy.fft.fft(samples))
        base.add(first, heard * _turns(base.phases[1]))

    def _response(self, downlink: bool, size: int) -> Array:
        """Return (K, N, frequency) from chain to chain, through coupling and paths."""
        if (downlink, size) not in self._responses:
            link, ends = self.link, self._front_ends
            frequencies = scipy.fft.fftfreq(size)
            L_t, L_r, F_t, F_r = ends.responses(
                frequencies, bandwidth(link.subcarriers, link.fft_len)
            )
            paths = self._paths.response(frequencies).swapaxes(1, 2)
            if downlink:
                whole = (
                    F_r[..., None] * (paths @ ends.coupling_tx) * L_t[:, None] / link.antennas**0.5
                )
            else:
                whole = (
                    F_t[..., None] * (paths @ ends.coupling_rx.T) * L_r[:, None] / link.users**0.5
                )
            if len(self._responses) > 8:
                self._responses.clear()
            scaled = whole.transpose(1, 2, 0) * self._gain**0.5
            self._responses[downlink, size] = scaled.astype(np.complex64, order="C")
        return self._responses[downlink, size]

    def _receive(self, user: int | None, radio: Radio) -> list[Piece]:
        first, count = radio.index, math.floor(radio.own_time(self.now)) - radio.index
        if count <= 0:
            return []
        radio.extend(count)
        signal, radio.heard, radio.index = (
            radio.heard[:, :count],
            radio.heard[:, count:],
            first + count,
        )
        kept = np.ones(count, bool)
        for fault in self._faults:
            if fault.user == user and fault.kind in ("overflow", "fade"):
                span = slice(
                    *(max(round(radio.own_time(t)) - first, 0) for t in (fault.start, fault.end))
                )
                signal[:, span] = 0
                kept[span] &= fault.kind == "fade"
        parts = (
            self._noise.standard_normal((radio.ports, 2 * count), np.float32) * self._noise_level
        )
        parts += np.ascontiguousarray(signal).view(np.float32)
        samples = self._quantise(np.clip(parts, -1, 1)).view(np.complex64)

        edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        rate = Fraction(self.link.samp_rate)
        pieces = [
            Piece(
                samples[:, a:b],
                radio.tag_next or a > 0,
                radio.epoch + (first + a) / rate,
                radio.center_freq,
            )
            for a, b in edges.tolist()
        ]
        radio.tag_next = not kept[-1]
        return pieces

    def _quantise(self, parts: Array) -> Array:
        return np.rint(parts * np.float32(self._levels)) / np.float32(self._levels)

    def _during(self, kind: str, user: int | None, time: float) -> bool:
        return any(
            f.kind == kind and f.user == user and f.start <= time < f.end for f in self._faults
        )


def _padded(burst: Array) -> int:
    return scipy.fft.next_fast_len(burst.shape[1] + 4 * _PAD)


def _turns(phases: Array) -> Array:
    return np.exp(1j * phases).astype(np.complex64)[:, None]


def _resample(spectrum: Array, arrival: float, middle: float, stretch: float) -> tuple[int, Array]:
    """Put a burst's `middle` at `arrival` on another clock; return its first index and samples.

    The clocks differ by parts in a million, so the burst's `stretch` is kept to first order.
    """
    first = math.floor(arrival - middle) - _PAD
    angular = 2j * np.pi * scipy.fft.fftfreq(len(spectrum))
    spectrum = spectrum * np.exp(-angular * (arrival - middle - first)).astype(np.complex64)
    samples = scipy.fft.ifft(spectrum)
    if stretch:
        slope = scipy.fft.ifft(spectrum * angular.astype(np.complex64))
        samples += slope * (stretch * (np.arange(len(samples)) + first - arrival)).astype(
            np.float32
        )
    return first, samples
