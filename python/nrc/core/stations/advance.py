"""How early a user sends, by the base station's advice."""

from .. import checks
from ..waveform import ranging
from ..waveform.beacon import Header
from ..waveform.link import Link
from .transmitters import Answer

_PATIENCE = 4  # pieces of advice without a delay, after which the user knows that it is not heard


class Advance:
    """A user sends only its signature until it is told its delay. So it never jams the others.

    Attributes:
        head_start: samples by which it sends early before any advice.
        tolerance: samples of timing error that are left alone.
    """

    def __init__(self, link: Link, user: int, timing_advance: int) -> None:
        limit = link.uplink_start
        self.head_start = checks.integer("timing_advance", timing_advance, -limit, limit)
        self.tolerance = link.cp_len / (4 if link.locked else 10) + 0.5
        self._link, self._user = link, user
        self._delay: int | None = None
        self._advised: int | None = None
        self._image = 0j
        self._unheard = 0

    @property
    def round_trip(self) -> int | None:
        """In samples, as last advised."""
        return None if self._advised is None else self.head_start + self._advised

    @property
    def in_use(self) -> int:
        """Samples by which the uplink is sent early."""
        return self.head_start + (self._delay or 0)

    @property
    def unheard(self) -> bool:
        return self._delay is None or self._unheard >= _PATIENCE

    def take(self, header: Header) -> None:
        if ranging.advised_user(self._link, header.number) != self._user:
            return
        delay, self._image = header.advice
        self._unheard = self._unheard + 1 if delay is None else 0
        if delay is None:
            return
        # One measurement may have been hit by interference, so a change must be advised twice.
        if self._delay is None or (
            self._near(delay, self._advised) and not self._near(delay, self._delay)
        ):
            self._delay = delay
        self._advised = delay

    def answer(self, frame: int, offset: float) -> Answer | None:
        """Return None if there is nothing to send in this frame."""
        polled = ranging.polled_user(self._link, frame) == self._user
        if self._delay is None and not polled:
            return None
        return Answer(polled, self._delay, self.head_start, offset, self._image)

    def _near(self, delay: int, other: int | None) -> bool:
        return other is not None and abs(delay - other) <= self.tolerance
