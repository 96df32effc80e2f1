"""A user's side of TDD timing: find the beacon, follow it, and cut out each frame's downlink."""

import math
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..waveform import beacon, ofdm
from ..waveform.detection import match_scores, pick_peaks
from ..waveform.link import TRAINING_SYMBOLS, Link

_MISSES = 3  # in a row, before the search starts afresh
_AVERAGED = 16  # beacons in the frequency estimate
_RETUNED = 0.05  # a change of this many subcarriers is no noise


@dataclass
class Beacon:
    start: int  # sample index
    number: int
    sounding: bool
    offset: float  # how far the downlink is above the user's frequency, in cycles a sample


@dataclass
class Cut:
    """One result: `kind` is "control" or "payload" with their samples, or "missed"."""

    kind: str
    beacon: Beacon | None = None
    samples: Array | None = None


class Synchronizer:
    """`push` samples in and `poll` until it returns None. `max_offset` is in Hz."""

    def __init__(self, link: Link, max_offset: float) -> None:
        self.link = link
        training = beacon.beacon_symbols(link, 0, False)[:TRAINING_SYMBOLS, :, None]
        self._training = ofdm.modulate(link, training)[0]
        step = 0.5 / len(self._training)
        reach = 0 if link.locked else math.ceil(max_offset / link.samp_rate / step - 0.5)
        self._guesses = step * np.arange(-reach, reach + 1)
        self._beacon_len = link.beacon_symbols * link.symbol_len
        self._slack = link.cp_len + 8  # how far from its expected place a beacon is sought
        self._samples = np.zeros(0, np.complex64)
        self._first = 0  # the index of _samples[0]
        self._todo: list[str] = []
        self._following = False
        self._expected = self._misses = self._averaged = 0
        self.last: Beacon | None = None

    def push(self, index: int, samples: Array) -> bool:
        """Take samples that start at `index`. Return whether a gap cost a frame under way."""
        if index == self._first + len(self._samples):
            self._samples = np.concatenate([self._samples, samples])
            return False
        lost, self._todo = bool(self._todo), []
        self._samples, self._first = samples.copy(), index
        return lost

    def restart(self) -> None:
        """Forget all timing, after the radio's clock or tuning has changed."""
        self._following, self._todo, self.last = False, [], None
        self._drop_before(self._first + len(self._samples))

    def poll(self) -> Cut | None:
        while not self._todo:
            if self._following:
                behind = self._first - (self._expected - 2 * self._slack)
                if behind > _MISSES * self.link.frame_len:
                    self._following = False
                    continue
                first, starts = self._expected - self._slack, 2 * self._slack
                self._drop_before(first - self._slack)
            else:
                first, starts = self._first + self._slack, 2 * self._beacon_len
            if first + starts + self._slack + self._beacon_len > self._first + len(self._samples):
                return None
            found = self._search(first, starts) if first - self._slack >= self._first else None
            if found:
                self._accept(found)
            elif self._following:
                self._expected += self.link.frame_len
                self._misses += 1
                self._following = self._misses < _MISSES
                return Cut("missed")
            else:
                self._drop_before(self._first + starts)
        return self._cut()

    def _cut(self) -> Cut | None:
        link, found = self.link, self.last
        assert found is not None
        begin, end = 0, link.control_symbols(found.sounding) * link.symbol_len
        if self._todo[0] == "payload":
            begin, end = end, link.downlink_symbols(found.sounding) * link.symbol_len
        samples = self._window(found.start + begin, end - begin)
        if len(samples) < end - begin:
            return None
        return Cut(self._todo.pop(0), found, ofdm.shift_frequency(samples, -found.offset, begin))

    def _search(self, first: int, starts: int) -> Beacon | None:
        guesses = np.array([self.last.offset]) if self._following and self.last else self._guesses
        samples = self._window(first, starts + len(self._training))
        if not np.isfinite(samples).all():
            return None
        templates = np.array([ofdm.shift_frequency(self._training, guess) for guess in guesses])
        scores = match_scores(samples[None], templates)
        for peak in pick_peaks(scores.max(axis=0), len(self._training) // 2, self._threshold):
            found = self._read(first + peak, float(guesses[scores[:, peak].argmax()]))
            if found:
                return found
        return None

    @property
    def _threshold(self) -> float:
        # Lower than for a detector alone: the header's checksum has the last word.
        return min(12 / len(self._training), 0.5)

    def _read(self, start: int, offset: float) -> Beacon | None:
        """Read a beacon near `start`, and measure its timing and frequency."""
        link = self.link
        if not link.locked:
            received = self._demodulate(start, offset)
            offset += float(np.angle(np.vdot(received[0], received[1]))) / (
                2 * np.pi * link.symbol_len
            )
        received = self._demodulate(start, offset)
        header = beacon.read_header(received) if np.isfinite(received).all() else None
        if header is None:
            return None
        channel = received * beacon.beacon_symbols(link, *header).conj()
        mean = channel.mean(axis=0)
        if not link.locked:
            phases = np.angle(channel @ mean.conj())
            offset += np.polyfit(np.arange(len(phases)), phases, 1)[0] / (
                2 * np.pi * link.symbol_len
            )
        # Centre the window on the mean delay, which unlike the strongest path moves smoothly.
        gaps = np.diff(link.subcarriers)
        delay = 0.0
        if len(gaps):
            turn = np.angle((mean[1:] * mean[:-1].conj())[gaps == gaps.min()].sum())
            delay = -turn / gaps.min() * link.fft_len / (2 * np.pi)
        return Beacon(
            start + round(np.clip(delay, -self._slack / 2, self._slack / 2)), *header, offset
        )

    def _accept(self, found: Beacon) -> None:
        link, last = self.link, self.last
        if last is not None:
            # A user's timing is part of its calibration, so it moves only when it must.
            slip = (
                found.start - last.start + link.frame_len // 2
            ) % link.frame_len - link.frame_len // 2
            if abs(slip) <= link.cp_len // (4 if link.locked else 16):
                found.start -= slip
        steady = last is not None and abs(found.offset - last.offset) * link.fft_len < _RETUNED
        self._averaged = min(self._averaged + 1, _AVERAGED) if steady else 1
        if last is not None:
            found.offset = last.offset + (found.offset - last.offset) / self._averaged
        self.last, self._todo = found, ["control", "payload"]
        self._following, self._misses, self._expected = True, 0, found.start + link.frame_len

    def _demodulate(self, start: int, offset: float) -> Array:
        samples = ofdm.shift_frequency(self._window(start, self._beacon_len), -offset)
        return ofdm.demodulate(self.link, samples[None])[..., 0].astype(complex)

    def _window(self, start: int, length: int) -> Array:
        return self._samples[start - self._first : start - self._first + length]

    def _drop_before(self, index: int) -> None:
        count = min(max(index - self._first, 0), len(self._samples))
        self._samples, self._first = self._samples[count:], self._first + count
