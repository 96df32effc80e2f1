"""Radios and the air between them, sample by sample, on simulated time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.calibration.result import Calibration
from ..core.checks import Array
from ..core.slopes import ramps
from ..core.waveform.link import Link
from .analog import Receivers, Transmitters
from .faults import FAULTS, SUDDEN, Fault
from .hardware import FrontEnds, Hardware
from .impairments import Impairments
from .interference import Interference, tone_frequencies
from .medium import Medium
from .motion import doppler_shifts
from .paths import Paths
from .propagation import Multipath, user_amplitudes
from .radio import Piece, Radio, divisor

_USUAL_OFFSET = 2000.0  # Hz


class Air:
    """A base station (user None) and its users, each hearing only the other side.

    The arguments are those of `VirtualRadio`. Time is counted in the base station's samples.

    Attributes:
        reach: a burst is late unless it starts this many samples after `now`, or more. How much
            sooner it was handed in changes nothing that any radio receives.
        samp_rate: the radios' own, which is the link's unless their master clock cannot make it.
    """

    def __init__(
        self,
        link: Link,
        hardware: Hardware,
        taps: int,
        snr_db: float,
        path_gain_db: float,
        max_offset: float | None,
        drift: float,
        bits: int,
        seed: int,
        channel: Array | None,
        impairments: Impairments | None = None,
        user_gains_db: ArrayLike = 0.0,
        line_of_sight_db: float | None = None,
        doppler: ArrayLike = 0.0,
        speed: ArrayLike = 0.0,
    ) -> None:
        self.link, self.now = link, 0
        checks.size("a frame on the air", (link.antennas, link.users, 2 * link.frame_len))
        checks.instance("hardware", hardware, Hardware)
        self._impairments = flaws = Impairments() if impairments is None else impairments
        checks.instance("impairments", flaws, Impairments)
        seeds = np.random.SeedSequence(checks.integer("seed", seed, 0)).spawn(5)
        layout, self._noise, self._chance, waves, analog = map(np.random.default_rng, seeds)

        ticks = divisor(flaws.master_clock, link.samp_rate)
        self.samp_rate = (flaws.master_clock or link.samp_rate) / ticks
        gain = checks.decibels("path_gain_db", path_gain_db)
        self._signal = gain * 10 ** (-link.backoff_db / 10)
        self.set_snr_db(snr_db)
        self.set_drift(drift)

        hardware = replace(hardware, ripple_db=max(hardware.ripple_db, flaws.ripple_db))
        self._front_ends = FrontEnds(hardware, link.array, link.users, layout)
        scattered = Multipath.rayleigh(layout, taps, link)
        if channel is not None:
            scattered = Multipath.fitted(channel, link)
        amplitudes = math.sqrt(gain) * user_amplitudes(link, user_gains_db)
        shifts = doppler_shifts(link, doppler, speed) / self.samp_rate
        self._paths = Paths(waves, link, scattered, amplitudes, line_of_sight_db, shifts)
        self._medium = Medium(link, hardware, self._front_ends, self._paths)
        self.reach = self._medium.reach

        self.radios = self._make_radios(layout, analog, max_offset, bits, ticks)
        self._users = [self.radios[user] for user in range(link.users)]
        self._faults: list[Fault] = []
        self._carried_until = 0.0  # the end of the bursts that are on their way

    def set_snr_db(self, snr_db: float) -> None:
        link = self.link
        in_band = self._signal / checks.decibels("snr_db", snr_db)
        self._noise_level = math.sqrt(in_band * link.fft_len / len(link.subcarriers))

    def set_drift(self, drift: float) -> None:
        self._drift = checks.number("drift", drift, 0)

    def set_doppler(self, doppler: ArrayLike) -> None:
        self._set_shifts(doppler_shifts(self.link, doppler=doppler))

    def set_speed(self, speed: ArrayLike) -> None:
        self._set_shifts(doppler_shifts(self.link, speed=speed))

    def inject(
        self, kind: str, time: float | None, user: int | None, duration: float | None
    ) -> None:
        checks.choice("kind", kind, FAULTS)
        if user is not None:
            user = checks.integer("user", user, 0, self.link.users - 1)
        start = self.now if time is None else checks.number("time", time, 0) * self.samp_rate
        length: float = self.link.frame_len
        if duration is not None:
            length = checks.positive("duration", duration) * self.samp_rate
        if kind == "overflow":
            length += self._impairments.restart_delay * self.samp_rate
        self._faults.append(Fault(kind, start, start + length, user))

    def transmit(self, user: int | None, time: Fraction, samples: Array) -> bool:
        """Queue a burst for `time` on the radio's clock. Return False if it is too late."""
        radio = self.radios[user]
        index = radio.index_at(time)
        start = radio.air_time(index)
        overlaps = index < radio.busy_until - 0.5 / radio.ticks
        if start < self.now + self.reach or overlaps or self._during("late_burst", user, start):
            return False
        radio.queue(index, samples)
        return True

    def advance(self, samples: int) -> dict[int | None, list[Piece]]:
        """Move time on, and return what each radio received meanwhile."""
        self.now += samples
        spread = self._drift * math.sqrt(samples / self.samp_rate)
        for radio in self.radios.values():
            radio.phases += self._chance.normal(0, spread, radio.phases.shape)
        for fault in [f for f in self._faults if f.kind in SUDDEN and f.start < self.now]:
            self._faults.remove(fault)
            fault.strike(self.radios, self._chance)
        for user, radio in self.radios.items():
            while radio.bursts and radio.air_time(radio.bursts[0][0]) < self.now + self.reach:
                self._send(user, *radio.bursts.popleft())
        received = {user: self._receive(user) for user in self.radios}
        self._faults = [f for f in self._faults if f.end > self.now - self.link.frame_len]
        return received

    def truth(self, timings: Mapping[int, Sequence[float]]) -> Calibration:
        """The true calibration now, for scoring.

        A user's timing is part of it. `timings` gives (sent, taken, advance) for each user: the
        sample at which the base station began some frame, the sample at which the user took it
        to begin, and how many samples early the user then answers, 0 if left out. Each radio's
        samples count by its clock from its first. The filters delay both ways, and so drop out.
        """
        link = self.link
        truth = self._front_ends.truth(link.subcarriers, link.fft_len)
        lateness = np.zeros(link.users)  # of the user's reading and of its answer, together
        for user, (sent, taken, *advance) in timings.items():
            lateness[user] = 2 * (self._users[user].air_time(taken) - sent) - sum(advance)
        user_tx, user_rx = np.hstack([radio.chain_gains() for radio in self._users])
        timing = ramps(link.subcarriers, 2 * np.pi * lateness / link.fft_len)
        transmit, receive = self.radios[None].chain_gains()
        return replace(
            truth,
            user_response=truth.user_response * timing * user_rx / user_tx,
            row_response=truth.row_response / receive,
            column_response=truth.column_response * transmit,
        )

    def _make_radios(
        self,
        layout: np.random.Generator,
        analog: np.random.Generator,
        max_offset: float | None,
        bits: int,
        ticks: int,
    ) -> dict[int | None, Radio]:
        link, flaws, signal = self.link, self._impairments, self._signal
        if max_offset is None:
            max_offset = _USUAL_OFFSET if flaws.max_offset is None else flaws.max_offset
        max_offset = checks.number("max_offset", max_offset, 0, link.samp_rate / 10)
        levels = 2 ** (checks.integer("bits", bits, 2, 24) - 1)
        tones = tone_frequencies(np.random.default_rng(analog.integers(2**63)), link, flaws)
        radios = {}
        for user in [None, *range(link.users)]:
            ports, offset, start = link.antennas, 0.0, 0.0
            if user is not None:
                ports, offset = 1, layout.uniform(-1, 1) * max_offset * (not link.locked)
                start = layout.uniform(0, 2 * link.frame_len)
            cycles, others = offset / self.samp_rate, np.random.default_rng(analog.integers(2**63))
            radios[user] = Radio(
                ports,
                start,
                epoch=Fraction(int(layout.integers(10**11)), 10**8),
                tick=1 / Fraction(flaws.master_clock or link.samp_rate),
                ticks=ticks,
                samp_rate=self.samp_rate,
                offset=cycles,
                skew=offset / link.center_freq,
                center_freq=link.center_freq,
                filter_delay=flaws.filter_delay(user),
                levels=levels,
                transmitters=Transmitters(analog, ports, link, flaws),
                receivers=Receivers(analog, ports, link, flaws, signal),
                interference=Interference(others, ports, link, flaws, signal, tones - cycles),
                phases=np.zeros((2, ports)),
                gains=np.ones(ports),
            )
        return radios

    def _set_shifts(self, shifts: Array) -> None:
        # Bursts that are on their way have met the channel already, so the change waits for them.
        start = max(self.now, self._carried_until)
        self._paths.journey.change(self.now, start, shifts / self.samp_rate)

    def _send(self, user: int | None, index: float, burst: Array) -> None:
        radio, base = self.radios[user], self.radios[None]
        burst = radio.transmitters.send(index, burst)
        if not burst.size or self._during("silence", user, radio.air_time(index)):
            return
        if user is None:
            self._medium.send_down(base, self._users, index, burst)
        else:
            self._medium.send_up(base, user, radio, index, burst)
        end = radio.air_time(index + radio.filter_delay + burst.shape[1])
        self._carried_until = max(self._carried_until, end)
        if (level := self._impairments.own_burst_db) is not None:
            heard_at = round(index + 2 * radio.filter_delay - radio.grid)
            radio.arrivals.append((heard_at, burst * np.float32(10 ** (level / 20))))

    def _receive(self, user: int | None) -> list[Piece]:
        radio, pieces = self.radios[user], []
        last, fades = math.floor(radio.own_time(self.now)), self._spans("fade", user)
        for start, end in [*self._spans("overflow", user), (last, last)]:
            start, end = min(start, last), min(end, last)
            if radio.index < start:
                pieces.append(radio.receive(start, fades, self._noise_level, self._noise))
            if radio.index < end:
                radio.lose(end, self._chance)
        return pieces

    def _spans(self, kind: str, user: int | None) -> list[tuple[int, int]]:
        radio = self.radios[user]
        return sorted(f.span(radio) for f in self._faults if f.kind == kind and f.user == user)

    def _during(self, kind: str, user: int | None, time: float) -> bool:
        return any(
            f.kind == kind and f.user == user and f.start <= time < f.end for f in self._faults
        )
