"""A user's side of TDD timing: find the beacon, follow it, and cut out each frame's downlink."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..linalg import to_db
from ..radio import images
from ..radio.events import Events
from ..radio.receiver import Receiver, check_clipping
from ..waveform import equalization
from ..waveform.levels import mean_power
from ..waveform.link import PAD, Link
from . import health
from .advance import Advance
from .beacon_reading import Reading, demodulate, read_beacon, refine_offset
from .beacon_search import BeaconSearch
from .transmitters import Answer

_OSCILLATOR = 3e-6  # the error that is searched by default, relative to the centre frequency
_LEAST_SEARCH = 5000.0  # Hz
_MISSES = 3  # in a row, before the search starts afresh
_EAGER_FRAMES = 8  # of search. After those, it listens to one frame's length in every few
_FRAMES_A_SEARCH = 4
_AVERAGED = 16  # beacons in the frequency estimate, and in the SNR
_RETUNED = 0.05  # a change of this many subcarriers is no noise
_FRAMES_A_LOOK = 8  # the image, the level and the SINR are measured at first, then seldom


@dataclass
class Control:
    """A frame's beacon and any pilot, (symbol, F), which the user is to answer."""

    number: int
    symbols: Array
    answer: Answer
    start: int  # the sample at which the answer's burst begins


@dataclass
class Data:
    """A frame's equalised data, (symbol, F)."""

    number: int
    symbols: Array


class DownlinkReceiver(Receiver[Control | Data]):
    """Gives each frame's `Control` as soon as it has passed, and only then takes in its `Data`.

    Attributes:
        frame: the number of the last beacon, and the sample at which it began.
        awaits_fit: the base station says that it is still working out a calibration.
    """

    def __init__(
        self,
        link: Link,
        events: Events,
        user: int = 0,
        max_offset: float | None = None,
        timing_advance: int = 0,
        decisions: bool = True,
    ) -> None:
        super().__init__(link, 1, events)
        self.user = checks.integer("user", user, 0, link.users - 1)
        self.advance = Advance(link, self.user, timing_advance)
        self.frame: tuple[int, int] | None = None
        widest = max(50 * link.samp_rate / link.fft_len, _LEAST_SEARCH)
        if max_offset is None:
            max_offset = min(max(_OSCILLATOR * link.center_freq, _LEAST_SEARCH), widest)
        self._search = BeaconSearch(link, checks.number("max_offset", max_offset, 0, widest))
        self._decisions = decisions
        self._beacon_len = link.beacon_symbols * link.symbol_len
        self._slack = link.cp_len + 8  # how far a beacon may move from one frame to the next
        self._offset = self._level = self._snr = 0.0
        self._unmeasured: tuple[Reading, Array] | None = None  # a beacon that may show an image
        self._errors: list[float] = []  # since the last measurements
        self._averaged = self._beacons = self._misses = 0
        self._same_link, self.awaits_fit = True, False
        self._begin_search()

    @property
    def earliest_answer(self) -> int:
        before = self.advance.head_start + max(PAD, self._slack) + self._slack
        return self._next_beacon + self.link.uplink_start - before

    def on_restart(self) -> None:
        self.frame = None
        self._begin_search()

    def on_retune(self) -> None:
        self.on_restart()

    def measurements(self) -> dict[str, Any]:
        errors, self._errors = self._errors, []
        known = {
            "snr_db": to_db(self._snr),
            "delay": self.advance.round_trip,
            "frequency_offset": self._offset * self.link.samp_rate,
            "sinr_db": -to_db(float(np.median(errors))) if errors else None,
        }
        return {
            "levels_db": health.decibels(np.array([self._level])),
            "user": self.user,
            **(known if self._following else dict.fromkeys(known)),
        }

    def diagnose(self) -> health.Cause | None:
        if not self._same_link:
            return health.LINKS_DIFFER
        if not self._following:
            return health.NO_BEACON if self._level else health.NO_SAMPLES
        return health.NOT_HEARD if self.advance.unheard else None

    def _begin_search(self) -> None:
        self._following, self._searched = False, 0
        self._await_search(self.clock.index)

    def _await_search(self, start: int) -> None:
        self._next_beacon = start
        self._await(start - self._slack, start + self._search.length, self._on_search)

    def _on_search(self) -> None:
        start = self._next_beacon
        raw = self._raw(start, self._stop)
        if raw is None:
            self._await_search(self._good_from if self._good_from > start else self._stop)
            return
        self._level = mean_power(raw)
        if candidates := self._search.candidates(raw[0]):
            found = start + candidates[0][0]
            guesses = [guess for _, guess in candidates]
            stop = max(found + self._beacon_len + self._slack, self._stop)
            self._await(self._start, stop, partial(self._on_candidate, found, guesses))
        else:
            self._search_on()

    def _search_on(self) -> None:
        link, step = self.link, self._search.starts
        frames, more = (
            n // (link.frame_len + step) for n in (self._searched, self._searched + step)
        )
        self._searched += step
        resting = more > max(frames, _EAGER_FRAMES)
        self._await_search(
            self._next_beacon + step + resting * (_FRAMES_A_SEARCH - 1) * link.frame_len
        )

    def _on_candidate(self, start: int, guesses: list[float]) -> None:
        link = self.link
        if (raw := self._raw(start, start + self._beacon_len)) is not None:
            samples = self._clean(start, raw)
            for guess in guesses:
                offset = guess if link.locked else refine_offset(link, samples, guess)
                if reading := read_beacon(link, samples, offset, self.clock.slip):
                    self._accept(start, reading, samples)
                    return
        self._search_on()

    def _await_beacon(self, start: int) -> None:
        self._next_beacon = start
        self._await(start - self._slack, start + self._beacon_len, self._on_beacon)

    def _on_beacon(self) -> None:
        link, start = self.link, self._next_beacon
        if self._good_from > start:  # an overflow, after which the timing still holds
            frames = (self._good_from - start) // link.frame_len + 1
            self._await_beacon(start + frames * link.frame_len)
            return
        if (raw := self._raw(start, self._stop)) is not None:
            samples = self._clean(start, raw)
            assert self.frame
            expected = self.frame[0] + round((start - self.frame[1]) / link.frame_len)
            if reading := read_beacon(link, samples, self._offset, self.clock.slip, expected):
                self._accept(start, reading, samples)
                return
        self.events.report("missed_beacon", "no beacon where one was due")
        self._misses += 1
        if self._misses < _MISSES:
            self._await_beacon(start + link.frame_len)
        else:
            self._following, self._searched = False, 0
            self._await_search(self._stop)

    def _accept(self, looked_at: int, reading: Reading, samples: Array) -> None:
        link, header = self.link, reading.header
        if self._beacons < _FRAMES_A_LOOK or self._beacons % _FRAMES_A_LOOK == 0:
            self._level = mean_power(samples)
            self._unmeasured = (reading, samples) if header.advice else None
        start = self._steadied(looked_at + min(max(reading.delay, -self._slack), self._slack))
        steady = self._beacons and abs(reading.offset - self._offset) * link.fft_len < _RETUNED
        self._averaged = min(self._averaged + 1, _AVERAGED) if steady else 1
        self._offset += (reading.offset - self._offset) / self._averaged
        self._snr += (reading.snr - self._snr) / self._averaged
        self._beacons += 1
        self._following, self._misses = True, 0
        if header.advice:
            self._same_link, self.awaits_fit = header.same_link, header.fitting
        self.frame, self._next_beacon = (header.number, start), start
        self.advance.take(header)
        stop = start + link.control_symbols(header.sounding) * link.symbol_len
        self._await(start, stop, partial(self._on_control, reading))

    def _measure_image(self, reading: Reading, samples: Array) -> None:
        mirrored = demodulate(self.link, samples.conj(), reading.offset, self.clock.slip)
        received = demodulate(self.link, samples, reading.offset, self.clock.slip)
        rest, image = images.measure_beacon(received, mirrored, reading.sent)
        self.images.update(rest, image, self.images.ratios)

    def _steadied(self, start: float) -> int:
        """A user's timing is part of its calibration, so it moves only when it must."""
        link = self.link
        if self.frame is not None:
            frames = round((start - self.frame[1]) / link.frame_len)
            expected = self.frame[1] + frames * link.frame_len
            if abs(start - expected) <= self.advance.tolerance:
                return expected
        return round(start)

    def _on_control(self, reading: Reading) -> Control | None:
        link, start, header = self.link, self._next_beacon, reading.header
        symbols: Array | None = reading.symbols
        if header.sounding:
            symbols = self._read(start, 0, header.number)
        stop = start + link.downlink_symbols(header.sounding) * link.symbol_len
        self._next_beacon = start + link.frame_len
        self._await(self._stop, stop, partial(self._on_payload, start, reading))
        answer = self.advance.answer(header.number, self._offset)
        if symbols is None or answer is None:
            return None
        return Control(header.number, symbols, answer, start + answer.start(link))

    def _on_payload(self, start: int, reading: Reading) -> Data | None:
        link, header = self.link, reading.header
        received = self._read(start, self._start - start, header.number)
        if self._unmeasured:  # left until the answer has gone
            self._measure_image(*self._unmeasured)
            self._unmeasured = None
        span = self._quiet_span(header.sounding, self.advance.head_start)
        if span:
            self._await(start + span.start, start + span.stop, partial(self._on_quiet, start, span))
        else:
            self._await_beacon(self._next_beacon)
        if received is None:
            return None
        symbols = equalization.equalize(link, self.user, received, self._decisions)
        if self._beacons % _FRAMES_A_LOOK == 0:
            decided = symbols if self._decisions else None
            if (error := equalization.error_ratio(link, self.user, received, decided)) is not None:
                self._errors.append(error)
        return Data(header.number, symbols)

    def _on_quiet(self, start: int, span: range) -> None:
        self._listen_to_quiet(start, span)
        self._await_beacon(self._next_beacon)

    def _read(self, frame_start: int, at: int, number: int) -> Array | None:
        """Demodulate the rest of the window, from `at` samples into the frame."""
        raw = self._raw(frame_start + at, self._stop)
        if raw is None:
            self.events.report("downlink_lost", "samples were missing from the frame")
            return None
        check_clipping(raw, self.events, number)
        samples = self._clean(frame_start + at, raw)
        return demodulate(self.link, samples, self._offset, self.clock.slip, at)
