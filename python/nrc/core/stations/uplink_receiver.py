"""The base station's side of TDD timing: it keeps the frame, and cuts out each uplink."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array
from ..radio import images, tones
from ..radio.events import Events
from ..radio.receiver import Receiver, check_clipping
from ..waveform import ofdm, pilots, ranging
from ..waveform.beacon import Header
from ..waveform.levels import port_powers
from ..waveform.link import MIN_DELAY, PAD, Link
from . import health
from .estimation import Uplink
from .roster import Roster
from .schedule import Schedule

_EAGER_FRAMES, _FRAMES_A_LOOK = 6, 32  # images and reports are read at first, then seldom


@dataclass
class Turn:
    """An uplink, and the plan for the downlink that it steers."""

    uplink: Uplink
    header: Header
    start: int  # the sample at which the downlink's burst begins
    images: Array  # (N,) the transmitters', to undo
    first: int = 0  # the index of the first of `samples`
    samples: Array | None = None  # (N, time), cleaned, from which the uplink was demodulated


class UplinkReceiver(Receiver[Turn]):
    """Gives one `Turn` for each frame. The first uplink is taken to begin with the stream."""

    def __init__(self, link: Link, events: Events) -> None:
        super().__init__(link, link.antennas, events)
        self.roster = Roster(link)
        self._schedule = Schedule(link)
        # Every antenna hears the same noise in a user's echo.
        self._tx_images = images.Images(link.antennas, link.antennas / link.users)
        self._pilots: dict[int, Array | None] = {}  # by frame: the images undone, or None if void
        self._levels = np.zeros(link.antennas)
        self._reset_due = False
        self._looks = self._number = 0
        self._begin(-link.uplink_start)

    @property
    def earliest_answer(self) -> int:
        return self._frame_start + self.link.estimate_age * self.link.frame_len - PAD

    def request(self, frame: int = 0) -> None:
        """Sound in the next frame, or no sooner than `frame`."""
        self._schedule.request(frame)

    def reset(self) -> None:
        """Sound in the next frame, and have the estimator forget the soundings before it."""
        self._reset_due = True
        self.request()

    def on_gap(self) -> None:
        if self.clock.slip:
            self.request()

    def on_restart(self) -> None:
        self._pilots.clear()
        self._begin(self.clock.index - self.link.uplink_start)
        self.reset()

    def on_retune(self) -> None:
        # Echoes still to come answer pilots that went out before the radio changed.
        self._pilots = dict.fromkeys(self._pilots)
        self.reset()

    def measurements(self) -> dict[str, Any]:
        return {"levels_db": health.decibels(self._levels), **self.roster.measurements()}

    def diagnose(self) -> health.Cause | None:
        if self.roster.present.any():
            return None
        return health.NO_USER if self._levels.any() else health.NO_SAMPLES

    @property
    def _answered(self) -> int:
        """The frame whose beacon the awaited uplink answers."""
        return self._number - self.link.estimate_age

    def _begin(self, frame_start: int) -> None:
        link, sounding = self.link, self._answered in self._pilots
        self._frame_start = frame_start
        self._quiet = self._quiet_span(sounding)
        self._ranging = self._answered >= 0 and self.roster.wants_signature(self._answered)
        symbols = link.uplink_symbols(sounding) + link.report_symbols
        self._last = frame_start + link.blank_start + symbols * link.symbol_len
        first = link.uplink_start + MIN_DELAY if self._ranging else link.blank_start
        self._first = frame_start + first
        if self._quiet:  # it passes long before the uplink, which then need not wait for it
            span = self._quiet
            self._await(frame_start + span.start, frame_start + span.stop, self._on_quiet)
        else:
            self._await(self._first, self._last, self._on_uplink)

    def _on_quiet(self) -> None:
        self._listen_to_quiet(self._frame_start, self._quiet)
        self._await(self._first, self._last, self._on_uplink)

    def _on_uplink(self) -> Turn | None:
        link, number, start = self.link, self._number, self.earliest_answer
        turn, frames = None, 1
        if self._good_from > max(start, self._stop):
            frames += (self._good_from - start) // link.frame_len
            self.events.report("frame_skipped", "its time passed in an overflow", frames)
        else:
            if self._ranging:
                self._listen_to_signature()
            first = self._frame_start + link.blank_start
            frame, samples = self._read(first)
            reset, self._reset_due = self._reset_due, False
            uplink = Uplink(
                number,
                frame,
                self._schedule.plan(number),
                reset,
                self.clock.center_freq,
                self.roster.present,
                self.roster.echo_gains,
            )
            header = Header(number, uplink.sounding, self.roster.advice(number))
            turn = Turn(uplink, header, start, self._tx_images.ratios, first, samples)
            if uplink.sounding:
                self._pilots[number] = turn.images
        self._number += frames
        self._pilots = {n: undone for n, undone in self._pilots.items() if n >= self._answered}
        self._begin(self._frame_start + frames * link.frame_len)
        return turn

    def _listen_to_signature(self) -> None:
        link, first = self.link, self.link.uplink_start + MIN_DELAY
        start = self._frame_start + first
        if (raw := self._raw(start, start + ranging.slot_len(link))) is not None:
            slot = self._clean(start, raw)
            own_burst = tones.downlink_gone(link, self._answered in self._pilots) - first
            slot[:, : min(max(own_burst, 0), -MIN_DELAY)] = 0
            self.roster.take_signature(self._answered, slot)

    def _read(self, first: int) -> tuple[Array, Array | None]:
        """Return the uplink frame, which is zeros if it was lost, and its samples."""
        link, plain = self.link, self.link.uplink_symbols(False)
        raw = self._raw(first, self._stop)
        if raw is None:
            self.events.report(
                "uplink_lost", "samples were missing or not finite", frame=self._number
            )
            return np.zeros((plain, len(link.subcarriers), link.antennas), np.complex64), None
        check_clipping(raw, self.events, self._number)
        samples = self._clean(first, raw)
        symbols = np.ascontiguousarray(ofdm.demodulate(link, samples, self.clock.slip))
        undone = self._pilots.get(self._answered)
        frame = symbols[: link.uplink_symbols(undone is not None)]
        routine = self._looks < _EAGER_FRAMES or self._number % _FRAMES_A_LOOK == 0
        if routine or undone is not None or not self.roster.all_reported:
            self._levels = port_powers(raw[:, link.symbol_len :])
            self._look_closer(frame, symbols[-link.report_symbols :], undone)
        return frame, samples[:, : len(frame) * link.symbol_len]

    def _look_closer(self, frame: Array, reports: Array, undone: Array | None) -> None:
        link, plain = self.link, self.link.uplink_symbols(False)
        if not self.roster.present.any():
            return
        estimate = pilots.read_uplink(link, frame)
        self.roster.take_reports(reports, estimate, undone is not None)
        if estimate.heard.any():
            self._looks += 1
            self.images.update(*images.measure_pilots(link, frame[1:plain]), self.images.ratios)
            if undone is not None:
                self._tx_images.update(*images.measure_echo(link, frame[plain:]), undone)
