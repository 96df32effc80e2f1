"""A link's state as one line of text."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from . import wording
from .state import LinkState, Notice, Reading
from .wording import figure

_LISTED = 4  # users, beyond which a line gives the range of their figures


class Line:
    """A view for `Viewer`. A warning is in the line after it came, and explained when it is new."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._told = -math.inf
        self._explained: dict[str, str] = {}  # each title's last detail

    def show(self, state: LinkState, now: float, _: None = None) -> str:
        parts = [*_calibration(state, now), *_base_station(state, now)]
        for number, user in sorted(state.users.items()):
            sinr, rate = figure(user.reading["sinr_db"]), user.reading["throughput"]
            figures = [f"SINR {sinr} dB", wording.bit_rate(rate)]
            if not state.heard:
                figures += _arrival([user.reading])
            figures.append("no link" * state.lasting("no_link", number))
            figures.append(wording.staleness(now, user.pulse))
            parts.append(f"user {number}: {_join(figures)}")
        fresh = [notice for notice in state.warnings if notice.time > self._told]
        parts += [self._warning(notice) for notice in fresh]
        self._told = max([self._told, *(notice.time for notice in fresh)])
        text = " | ".join(filter(None, parts)) or "nothing reported yet"
        return f"{self._name}{now:5.0f} s  {text}"

    def _warning(self, notice: Notice) -> str:
        title = wording.title(notice)
        if self._explained.get(title) == notice.detail:
            # A lasting fault shows in the figures already.
            return "" if notice.lasting else f"WARNING {title} ({notice.count} so far)"
        self._explained[title] = notice.detail
        return f"WARNING {title}: {notice.detail}"


def _calibration(state: LinkState, now: float) -> list[str]:
    if state.calibrated_at is None:
        return [state.condition(now).words] if state.pulse.time is not None else []
    errors = {"verdict": state.verdict_db.latest, "measured": state.measured_db.latest}
    known = [f"{k} {figure(v)} dB" for k, v in errors.items() if figure(v) != wording.UNKNOWN]
    parts = [_join([state.condition(now).words, *known, *wording.left_out(state)])]
    if state.drift_since is not None:
        gain, phase = (np.nanmax(np.abs(t.latest)) for t in (state.drift_db, state.drift_deg))
        parts.append(f"drift {gain:.2f} dB, {phase:.1f} deg")
    return parts


def _base_station(state: LinkState, now: float) -> list[str]:
    parts = []
    if np.isfinite(state.levels_db).any():
        parts.append(f"levels {_span(state.levels_db)} dBFS")
    parts += [_join(_arrival(state.heard)), wording.staleness(now, state.pulse)]
    return [part for part in parts if part]


def _arrival(readings: Sequence[Reading]) -> list[str]:
    """Give the users' figures side by side."""
    parts = []
    for key, name, unit in [
        ("snr_db", "SNR", " dB"),
        ("delay", "delay", ""),
        ("frequency_offset", "offset", " Hz"),
    ]:
        values = np.array([reading[key] for reading in readings], float)
        if np.isfinite(values).any():
            listed = "/".join(figure(value, 0) for value in values)
            parts.append(f"{name} {listed if len(values) <= _LISTED else _span(values)}{unit}")
    return parts


def _span(values: Array) -> str:
    low, high = figure(np.nanmin(values), 0), figure(np.nanmax(values), 0)
    return low if low == high else f"{low} to {high}"


def _join(parts: Sequence[str]) -> str:
    return ", ".join(filter(None, parts))
