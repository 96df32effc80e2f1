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
QUIET = 5.0  # seconds, after which a report or a warning no longer speaks of the present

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


class User:
    """What a user says of itself."""

    def __init__(self, span: float) -> None:
        self.time = 0.0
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
        levels_db: of the base station's receive chains.
        heard: what the base station says of each user. `users` is what each says of itself.
    """

    def __init__(self, history: float = 60.0) -> None:
        self.history = history
        self.calibration: Calibration | None = None
        self.chains: Chains | None = None
        self.calibrated_at: float | None = None
        self.reported_at: float | None = None
        self.verdict_db, self.measured_db = Trace(history), Trace(history)
        self.levels_db = np.zeros(0)
        self.heard: list[Reading] = []
        self.users: dict[int, User] = {}
        self._notices: dict[tuple[str, float | None], Notice] = {}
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
        self.drift_db.add(time, drift[0])
        self.drift_deg.add(time, drift[1])
        self.calibration, self.chains, self.calibrated_at = calibration, chains, time
        if not self._announced:
            self.verdict_db.add(time, calibration.predicted_error_db)
        if calibration.notes:
            self.warn(time, "note", " ".join(calibration.notes))

    def take_status(self, time: float, message: Any) -> None:
        if not isinstance(message, dict) or not isinstance(message.get("event"), str):
            raise ValueError("a message on the status port has no event; wire a status port to it")
        event = message["event"]
        if event == "report" and message.get("user") is not None:
            self._take_user_report(time, message)
        elif event == "report":
            self._take_base_report(time, message)
        elif event == "calibrated":
            self._announced, self.calibrated_at = True, time
            self.verdict_db.add(time, _number(message.get("predicted_error_db")))
            self.measured_db.add(time, _number(message.get("measured_error_db")))
        elif message.get("warning", True):
            count, user = _number(message.get("count")), _number(message.get("user"))
            self.warn(time, event, str(message.get("detail", "")), int(count or 1), user)

    def warn(
        self, time: float, event: str, detail: str, count: int = 1, user: float | None = None
    ) -> None:
        self._notices.pop((event, user), None)
        self._notices[event, user] = Notice(time, event, detail, count)
        if len(self._notices) > _WARNINGS:
            del self._notices[next(iter(self._notices))]

    @property
    def warnings(self) -> list[Notice]:
        """The latest of each kind, newest first."""
        return list(reversed(self._notices.values()))

    @property
    def antennas(self) -> int:
        return max(len(self.levels_db), len(self.chains.gain_db) if self.chains else 0)

    def condition(self, now: float) -> Condition:
        """Answer, in a word or two, whether the array is calibrated."""
        recent = {notice.event for notice in self.warnings if now - notice.time < QUIET}
        errors = [_number(trace.latest) for trace in (self.verdict_db, self.measured_db)]
        if "no_link" in recent:
            return Condition("No link", "bad")
        if self.calibrated_at is None:
            return Condition("Not calibrated", "unknown")
        if any(n.event == "sounding_failed" and n.time > self.calibrated_at for n in self.warnings):
            return Condition("Last sounding failed", "poor")
        if any(error is not None and error > _POOR_DB for error in errors):
            return Condition("Poorly calibrated", "poor")
        return Condition("Calibrated", "good")

    def _take_base_report(self, time: float, message: dict[str, Any]) -> None:
        columns = {key: _numbers(message, key) for key in _BY_USER}
        self.levels_db = np.array(_numbers(message, "levels_db"), float)
        self.heard = [
            {key: values[user] if user < len(values) else None for key, values in columns.items()}
            for user in range(max(map(len, columns.values())))
        ]
        self.reported_at = time

    def _take_user_report(self, time: float, message: dict[str, Any]) -> None:
        number = checks.integer("a report's user", message["user"], 0, checks.MAX_USERS - 1)
        user = self.users.setdefault(number, User(self.history))
        user.time = time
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
