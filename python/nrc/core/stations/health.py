"""A station's report, about once a second, and the likely cause when the link carries nothing."""

from collections import Counter
from typing import Any, NamedTuple

from ..checks import Array
from ..linalg import to_db
from ..radio.events import Events
from ..waveform.link import Link

_FIRST, _PERIOD = 0.25, 1.0  # seconds of the radio's time
_LEAST_FRAMES = 40  # before the first: time for a link to come up
_LEVEL_FLOOR_DB = -200.0


class Cause(NamedTuple):
    name: str
    mend: str


NO_SAMPLES = Cause("no_samples", "the radio gives only zeros; check its source and channels")
OVERFLOWS = Cause("overflows", "most frames are lost to overflows; lower samp_rate or the load")
LATE = Cause(
    "late_bursts",
    "most bursts reach the radio late; raise estimate_age for a base station or echo_gap for a "
    "user, and do not set the radio's time once it streams",
)
CLIPPING = Cause("clipping", "the receiver clips in most frames; lower the receive gain")
NO_USER = Cause(
    "no_user",
    "no user is heard; start one, and check that it hears the beacon, and the receive gains here",
)
NO_PILOTS = Cause(
    "no_pilots",
    "users are heard but send no pilots; they may be missing beacons, so raise the transmit gains",
)
NO_CALIBRATION = Cause(
    "no_calibration",
    "users are heard, but no sounding succeeds; raise the gains, and leave echo_gain unset",
)
POOR_CALIBRATION = Cause(
    "poor_calibration",
    "the calibration is too poor to part the users; raise the gains, and check that all chains "
    "share one clock and use one antenna both ways",
)
NO_BEACON = Cause(
    "no_beacon",
    "no beacon is heard; check that the base station runs on this frequency with the same Link, "
    "then raise the gains, and max_offset",
)
LINKS_DIFFER = Cause("links_differ", "the base station's Link differs; give both ends the same")
NOT_HEARD = Cause(
    "not_heard",
    "the base station does not hear this user; raise the transmit gain, and check the antenna. "
    "If the radios' round trip passes 190 samples, give about that as timing_advance",
)
LOW_SNR = Cause("low_snr", "the SNR is too low for the modulation; lower it, or raise the gains")
BEAMS_MISS = Cause(
    "beams_miss",
    "the beacon is clear but the data are not, so the beams miss; see that the base station is "
    "calibrated, that no two users have one number, and that users move slowly",
)


class Health:
    def __init__(self, link: Link, events: Events) -> None:
        self._link, self._events = link, events
        self._due = max(_FIRST * link.samp_rate, _LEAST_FRAMES * link.frame_len)
        self._then = 0
        self._counts: Counter[str] = Counter()

    def due(self, index: int) -> bool:
        return index >= self._due

    def seconds(self, index: int) -> float:
        """The time since the last report."""
        return (index - self._then) / self._link.samp_rate

    def report(self, index: int, measurements: dict[str, Any], cause: Cause | None) -> None:
        """A fault in most frames since the last report explains more than any other `cause`."""
        recent = self._events.counts - self._counts
        most = (index - self._then) / self._link.frame_len / 2
        lost = recent["uplink_lost"] + recent["downlink_lost"] + recent["frame_skipped"]
        if recent["late_burst"] > most:
            cause = LATE
        elif cause and lost > most:
            cause = OVERFLOWS
        elif cause and recent["rx_clipped"] > most:
            cause = CLIPPING
        time = index / self._link.samp_rate
        self._events.report("report", "levels and users", warn=False, time=time, **measurements)
        if cause:
            self._events.report("no_link", cause.mend, cause=cause.name)
        self._then, self._counts = index, self._events.counts.copy()
        self._due = index + _PERIOD * self._link.samp_rate


def decibels(powers: Array) -> list[float]:
    return [max(to_db(power), _LEVEL_FLOOR_DB) for power in powers]
