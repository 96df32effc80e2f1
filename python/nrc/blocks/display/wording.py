"""Readings and warnings in plain words, the same on the screen and on the terminal."""

import math
from collections.abc import Sequence

from .state import LinkState, Notice, Pulse

UNKNOWN = "-"
_NAMED = 8  # antennas in a list, beyond which it gives their number
_TITLES = {
    "bad_length": "Wrong frame length",
    "no_rx_time": "No receive time",
    "not_finite": "Unusable samples",
    "out_of_step": "Inputs out of step",
    "restart": "The radio restarted",
    "rx_clipped": "The receiver clips",
    "stalled": "The virtual radio stalls",
    "tx_clipped": "The transmitter clips",
    "tx_limited": "Bursts are scaled down",
    "unpaired": "Unpaired frame",
    "untagged": "Untagged items",
    "wrong_rate": "Wrong sample rate",
}


def figure(value: float | None, digits: int = 1, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return f"{round(value, digits) + 0.0:.{digits}f}{unit}"  # adding zero turns -0.0 into 0.0


def bit_rate(rate: float | None) -> str:
    if rate is None:
        return UNKNOWN
    return figure(rate / 1e6, 2, " Mbit/s") if rate >= 1e6 else figure(rate / 1e3, 0, " kbit/s")


def ago(seconds: float) -> str:
    if seconds < 1:
        return "just now"
    if seconds < 120:
        return f"{seconds:.0f} s ago"
    return f"{seconds / 60:.0f} min ago" if seconds < 7200 else f"{seconds / 3600:.0f} h ago"


def staleness(now: float, pulse: Pulse) -> str:
    """Say how old a report is, if it is too old to pass for the present."""
    silence = pulse.silence(now)
    return f"last report {ago(silence)}" if silence else ""


def title(notice: Notice) -> str:
    words = _TITLES.get(notice.event, notice.event.replace("_", " ").capitalize())
    named = notice.user is None or f"user {notice.user}" in notice.detail
    return words if named else f"{words} at user {notice.user}"


def left_out(state: LinkState) -> list[str]:
    """Name the antennas that the calibration leaves out."""
    if state.calibration is None:
        return []
    kinds = {
        "dead": state.calibration.dead_antennas,
        "unmeasured": state.calibration.unmeasured_antennas,
    }
    return [_antennas(kind, numbers) for kind, numbers in kinds.items() if numbers]


def _antennas(kind: str, numbers: Sequence[int]) -> str:
    if len(numbers) > _NAMED:
        return f"{len(numbers)} {kind} antennas"
    return f"{kind} antenna{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
