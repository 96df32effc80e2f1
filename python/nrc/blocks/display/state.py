"""What the messages say of a link. It knows nothing of drawing, threads or PMTs."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.calibration.result import Calibration
from ...core.checks import Array
from .chains import Chains

_BY_USER = ("snr_db", "delay", "frequency_offset", "doppler", "prediction_error_db")
_OF_A_USER = ("snr_db", "delay", "frequency_offset", "sinr_db", "throughput")
_WARNINGS = 50  # kinds that are kept
_POINTS = 500  # in a trace, however fast the messages come
_POOR_DB = -15  # an error above this leaves too much interference for 16-QAM
_CLEAR_DB = 3  # over its noise, from where a measured error is mostly the calibration's
_QUIET = 5.0  # seconds, after which a report or a warning no longer speaks of the present
_MISSED = 2.5  # reports that may fail to come, where a slow simulation spaces them wider than that
_LONGEST_QUIET = 60.0  # seconds
# Faults that the blocks log in another way, and so do not mark as warnings.
_LOGGED_ELSEWHERE = ("stalled", "wrong_rate")
_LASTING = ("no_link", "wrong_rate")  # these hold until the station's next report

Reading = dict[str, float | None]


class Trace:
    """Values over the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._points: deque[tuple[float, Any]] = deque()

    def add(self, time: float, value: Any) -> None:
        points = self._points
        if len(points) > 1 and time - points[-2][0] < self._span / _POINTS:
            points.pop()
        points.append((time, np.nan if value is None else value))
        # One point from before the span stays, so that the curve reaches the edge.
        while len(points) > 1 and points[1][0] <= time - self._span:
            points.popleft()

    @property
    def latest(self) -> Any:
        return self._points[-1][1] if self._points else None

    def arrays(self) -> tuple[Array, Array]:
        """Return the times, (T,), and the values, (T, ...), with NaN where unknown."""
        times = np.array([time for time, _ in self._points])
        return times, np.array([value for _, value in self._points], float)


@dataclass
class Notice:
    """The latest warning of one kind."""

    time: float
    event: str
    detail: str
    count: int
    user: int | None
    lasting: bool

    def fresh(self, now: float) -> bool:
        return self.lasting or (self.event not in _LASTING and now - self.time < _QUIET)


class Pulse:
    """When a station last reported. Reports come once in a second of its radio's time."""

    def __init__(self) -> None:
        self.time: float | None = None
        self._radio_time, self._patience = 0.0, _QUIET

    def beat(self, time: float, radio_time: float | None) -> None:
        if radio_time is not None and radio_time > self._radio_time:
            spacing = (time - (self.time or 0)) / (radio_time - self._radio_time)
            self._patience = min(max(_MISSED * spacing, _QUIET), _LONGEST_QUIET)
        self.time, self._radio_time = time, radio_time or 0.0

    def silence(self, now: float) -> float | None:
        """Return the age of the last report, if the next is overdue."""
        return None if self.time is None or now - self.time < self._patience else now - self.time


class User:
    """What a user says of itself."""

    def __init__(self, span: float) -> None:
        self.pulse = Pulse()
        self.reading: Reading = {}
        self.sinr_db, self.throughput = Trace(span), Trace(span)


class Condition(NamedTuple):
    words: str
    grade: str  # "good", "poor", "bad" or "unknown"


class LinkState:
    """Gathers status messages and calibrations. Times are seconds on any one clock.

    Attributes:
        calibration, chains: the latest, or None.
        drift_db, drift_deg: each antenna's change since `drift_since`.
        verdict_db, measured_db: the predicted and the measured error of each calibration.
        pulse, levels_db: of the base station, and of its receive chains.
        heard: what the base station says of each user. `users` is what each says of itself.
    """

    def __init__(self, history: float = 60.0) -> None:
        self.history = history
        self.calibration: Calibration | None = None
        self.chains: Chains | None = None
        self.calibrated_at: float | None = None
        self.pulse = Pulse()
        self.verdict_db, self.measured_db = Trace(history), Trace(history)
        self.levels_db = np.zeros(0)
        self.heard: list[Reading] = []
        self.users: dict[int, User] = {}
        self._notices: dict[tuple[str, int | None], Notice] = {}
        self._noise_db: float | None = None  # in the last measured error
        self._announced = False  # whether status messages tell of the calibrations
        self.restart_drift()

    def restart_drift(self) -> None:
        """Count drift from the next calibration."""
        self._first: Chains | None = None
        self.drift_since: float | None = None
        self.drift_db, self.drift_deg = Trace(self.history), Trace(self.history)

    def take_calibration(self, time: float, calibration: Any) -> None:
        checks.instance("a message on the calibration port", calibration, Calibration)
        chains = Chains(calibration)
        drift = chains.drift_from(self._first) if self._first else None
        if drift is None:
            self.restart_drift()
            self._first, self.drift_since = chains, time
            drift = (0 * chains.gain_db, 0 * chains.phase_deg)
        gain, phase = drift
        if (last := self.drift_deg.latest) is not None:  # unwrap, or 180 degrees would flicker
            phase = phase + 360 * np.round(np.nan_to_num(last - phase) / 360)
        self.drift_db.add(time, gain)
        self.drift_deg.add(time, phase)
        self.calibration, self.chains, self.calibrated_at = calibration, chains, time
        if not self._announced:
            self.verdict_db.add(time, calibration.predicted_error_db)
        if calibration.notes:
            self.warn(time, "note", " ".join(calibration.notes))

    def take_status(self, time: float, message: Any) -> None:
        if not isinstance(message, dict) or not isinstance(message.get("event"), str):
            raise ValueError("a message on the status port has no event; wire a status port to it")
        event, user = message["event"], message.get("user")
        if user is not None:
            user = checks.integer("a message's user", user, 0, checks.MAX_USERS - 1)
        if event == "report":
            if user is None:
                self._take_base_report(time, message)
            else:
                self._take_user_report(time, user, message)
            for notice in self._notices.values():
                notice.lasting &= notice.user != user
        elif event == "calibrated":
            self._announced, self.calibrated_at = True, time
            self.verdict_db.add(time, _number(message.get("predicted_error_db")))
            self.measured_db.add(time, _number(message.get("measured_error_db")))
            self._noise_db = _number(message.get("noise_db"))
        elif message.get("warning", True) or event in _LOGGED_ELSEWHERE:
            count = _number(message.get("count"))
            self.warn(time, event, str(message.get("detail", "")), int(count or 1), user)

    def warn(
        self, time: float, event: str, detail: str, count: int = 1, user: int | None = None
    ) -> None:
        self._notices.pop((event, user), None)
        self._notices[event, user] = Notice(time, event, detail, count, user, event in _LASTING)
        if len(self._notices) > _WARNINGS:
            del self._notices[next(iter(self._notices))]

    @property
    def warnings(self) -> list[Notice]:
        """The latest of each kind, newest first."""
        return list(reversed(self._notices.values()))

    def pressing(self, now: float) -> list[Notice]:
        """Return the warnings, first those that explain a link which is down."""
        return sorted(self.warnings, key=lambda notice: (not notice.lasting, not notice.fresh(now)))

    @property
    def antennas(self) -> int:
        return max(len(self.levels_db), len(self.chains.gain_db) if self.chains else 0)

    def lasting(self, event: str, user: int | None = None) -> bool:
        """Whether that fault holds now, for a user or else the base station."""
        notice = self._notices.get((event, user))
        return notice is not None and notice.lasting

    def condition(self, now: float) -> Condition:
        """Answer, in a word or two, whether the array is calibrated."""
        if self.lasting("wrong_rate"):
            return Condition("Stopped", "bad")
        if self.pulse.silence(now):
            return Condition("No reports", "unknown")
        if self.lasting("no_link"):
            return Condition("No link", "bad")
        if self.calibrated_at is None:
            return Condition("Not calibrated", "unknown")
        if any(n.event == "sounding_failed" and n.time > self.calibrated_at for n in self.warnings):
            return Condition("Last sounding failed", "poor")
        if self._poor():
            return Condition("Poorly calibrated", "poor")
        return Condition("Calibrated", "good")

    def _poor(self) -> bool:
        verdict, measured = (_number(trace.latest) for trace in (self.verdict_db, self.measured_db))
        noise = self._noise_db
        if noise is None:
            noise = max((-snr for r in self.heard if (snr := r["snr_db"])), default=-math.inf)
        if measured is not None and measured > max(_POOR_DB, noise + _CLEAR_DB):
            return True
        return verdict is not None and verdict > _POOR_DB

    def _take_base_report(self, time: float, message: dict[str, Any]) -> None:
        columns = {key: _numbers(message, key) for key in _BY_USER}
        self.levels_db = np.array(_numbers(message, "levels_db"), float)
        self.heard = [
            {key: values[user] if user < len(values) else None for key, values in columns.items()}
            for user in range(max(map(len, columns.values())))
        ]
        self.pulse.beat(time, _number(message.get("time")))

    def _take_user_report(self, time: float, number: int, message: dict[str, Any]) -> None:
        user = self.users.setdefault(number, User(self.history))
        user.pulse.beat(time, _number(message.get("time")))
        user.reading = {key: _number(message.get(key)) for key in _OF_A_USER}
        user.sinr_db.add(time, user.reading["sinr_db"])
        user.throughput.add(time, user.reading["throughput"])


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _numbers(message: dict[str, Any], key: str) -> list[float | None]:
    values = message.get(key)
    if values is None:
        return []
    if not isinstance(values, list | np.ndarray) or len(values) > checks.MAX_ANTENNAS:
        raise ValueError(f"a report's {key} must be a list of up to {checks.MAX_ANTENNAS} numbers")
    return [_number(value) for value in values]
