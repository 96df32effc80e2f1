"""A radio's time, kept from what it says of its stream."""

from fractions import Fraction
from typing import Protocol

from ..waveform.link import Link
from .events import Events

_RATE_SLACK = 1e-4  # a USRP rounds the rate that it is asked for
_LONGEST_GAP = 3600  # seconds; a longer one is a clock that was set
_ON_GRID = 1e-3  # samples; less is the rounding of a time tag


class Listener(Protocol):
    def on_gap(self) -> None:
        """Samples were lost."""

    def on_restart(self) -> None:
        """The radio's clock was set, so that old timing is void."""

    def on_retune(self) -> None:
        """The radio was retuned, so that its phases are new."""


class Clock:
    """Counts samples, lost ones too.

    Attributes:
        index: that of the next sample.
        slip: the fraction of a sample by which samples now come after their index's time. A radio
            restarts after an overflow on any tick of its master clock.
        center_freq: the radio's, once it has said.
    """

    def __init__(self, link: Link, events: Events, listener: Listener) -> None:
        self.index, self.slip = 0, 0.0
        self.center_freq: float | None = None
        self._link, self._events, self._listener = link, events, listener
        self._origin: Fraction | None = None  # the radio's time at index 0
        self._rate = Fraction(link.samp_rate)

    def time(self, index: int) -> Fraction:
        """Return the radio's time at a sample, in seconds."""
        return (self._origin or 0) + index / self._rate

    def split_time(self, index: int) -> tuple[int, float]:
        """Return `time` as whole seconds and a fraction, without the cost of a Fraction."""
        (start, scale), (samples, seconds) = (
            each.as_integer_ratio() for each in (self._origin or 0, self._rate)
        )
        whole, rest = divmod(max(start * samples + index * seconds * scale, 0), scale * samples)
        return whole, rest / (scale * samples)

    def seconds(self, index: int) -> float:
        """Return `time` quickly, and less exactly."""
        return float(self._origin or 0) + index / float(self._rate)

    def advance(self, count: int) -> int:
        """Count samples in, and return the index of the first."""
        if self._origin is None:
            self._events.report("no_rx_time", "the stream has no rx_time tag; counting from zero")
            self._origin = Fraction(0)
        self.index += count
        return self.index - count

    def set_rate(self, rate: float) -> None:
        """Raise ValueError unless it is the link's. A slight error would make every burst late."""
        if abs(rate / self._link.samp_rate - 1) > _RATE_SLACK:
            detail = (
                f"the radio samples at {rate:.10g} Hz, but the Link's samp_rate is "
                f"{self._link.samp_rate:.10g} Hz; give every station's Link a rate that all the "
                "radios have, such as 2.5e6"
            )
            self._events.report("wrong_rate", detail, warn=False)
            raise ValueError(detail)
        if self._origin is None:
            self._rate = Fraction(rate)

    def set_center_freq(self, freq: float) -> None:
        old, self.center_freq = self.center_freq, freq
        if old not in (None, freq):
            self._events.report("retune", f"now at {freq:.10g} Hz")
            self._listener.on_retune()

    def set_time(self, time: Fraction) -> None:
        """Take the radio's time at the next sample."""
        if self._origin is None:
            self._origin = time
            return
        ahead = (time - self.time(self.index)) * self._rate
        lost = round(ahead)
        if not 0 <= lost < _LONGEST_GAP * self._rate:
            self._origin, self.slip = time - self.index / self._rate, 0.0
            self._events.report("restart", "the radio's clock was set")
            self._listener.on_restart()
            return
        self.slip = float(ahead - lost) if abs(ahead - lost) > _ON_GRID else 0.0
        if lost:
            self.index += lost
            detail = f"{lost} samples were lost; lower samp_rate or the host's load"
            self._events.report("overflow", detail, samples=lost)
            self._listener.on_gap()
