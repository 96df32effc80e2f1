"""How early a user sends, by the base station's advice."""

from .. import checks
from ..waveform import ranging
from ..waveform.beacon import Header
from ..waveform.link import Link
from .transmitters import Answer


class Advance:
    """A user sends only its signature until it is told its delay. So it never jams the others.

    Attributes:
        head_start: samples by which it sends early before any advice.
        tolerance: samples of timing error that are left alone.
        unheard: the base station has not heard its signature lately.
    """

    def __init__(self, link: Link, user: int, timing_advance: int) -> None:
        limit = link.uplink_start
        self.head_start = checks.integer("timing_advance", timing_advance, -limit, limit)
        self.tolerance = link.cp_len / (4 if link.locked else 10) + 0.5
        self._link, self._user = link, user
        self._delay: int | None = None
        self._advised: int | None = None
        self._image = 0j
        self.unheard = True

    @property
    def round_trip(self) -> int | None:
        """In samples, as last advised."""
        return None if self._advised is None else self.head_start + self._advised

    @property
    def in_use(self) -> int:
        """Samples by which the uplink is sent early."""
        return self.head_start + (self._delay or 0)

    def take(self, header: Header) -> None:
        if not header.advice or ranging.advised_user(self._link, header.number) != self._user:
            return
        delay, self._image = header.advice
        self.unheard = delay is None
        if delay is not None:
            self._advised = delay
            if self._delay is None or abs(delay - self._delay) > self.tolerance:
                self._delay = delay

    def answer(self, frame: int, offset: float) -> Answer | None:
        """Return None if there is nothing to send in this frame."""
        polled = ranging.polled_user(self._link, frame) == self._user
        if self._delay is None and not polled:
            return None
        return Answer(polled, self._delay, self.head_start, offset, self._image)
