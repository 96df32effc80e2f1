"""The picture of `calibration_display`."""

import numpy as np
import pyqtgraph as pg

from ...core.checks import Array
from . import wording
from .panel import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    RED,
    SKY,
    Panel,
    Plot,
    extent,
    span,
    text_box,
    warning_text,
)
from .state import LinkState, Reading, Trace
from .wording import figure

_GRADES = {"good": GREEN, "poor": "#B87400", "bad": RED, "unknown": GREY}
_MOVERS = (RED, BLUE, PINK)  # the colours of the antennas that have drifted most
_WIDE = 820  # pixels, from which a heading has room to name all three
_HOT_DBFS = -10  # OFDM's peaks clip above this level
_TICK_PIXELS = 22  # for an antenna's number
_USER_PIXELS = 52  # for a user's column
_NAME_PIXELS = 140  # for the names of the users' figures
_WARNINGS = 3
_ROWS = [
    ("snr_db", "SNR (dB)", 1),
    ("delay", "Delay (samples)", 1),
    ("frequency_offset", "Offset (Hz)", 0),
    ("doppler", "Doppler (Hz)", 1),
    ("prediction_error_db", "Prediction error (dB)", 0),
]


class CalibrationPanel(Panel):
    """The array now at the left, and over time at the right. Users and warnings below."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._headline, self._footer = text_box(), text_box(wrap=True)
        grid = pg.GraphicsLayoutWidget()
        grid.ci.setContentsMargins(0, 0, 0, 0)
        self._gain, self._phase, self._level = (Plot(grid, row, 0) for row in range(3))
        self._gain_drift, self._phase_drift, self._error = (Plot(grid, row, 1) for row in range(3))
        self.column.addWidget(self._headline)
        self.column.addWidget(grid, 1)
        self.column.addWidget(self._footer)

    def _update(self, state: LinkState, now: float) -> None:
        self._headline.setText(_headline(self.name, state, now))
        self._footer.setText(_footer(state, now, self.page.width()))
        self._draw_antennas(state, now)
        self._draw_errors(state, now)
        colours = _MOVERS if self.page.width() >= _WIDE else _MOVERS[:2]
        _draw_drift(self._gain_drift, "Gain drift (dB)", state.drift_db, now, 0.2, colours)
        _draw_drift(self._phase_drift, "Phase drift (°)", state.drift_deg, now, 2, colours)
        for plot in (self._gain_drift, self._phase_drift, self._error):
            plot.set_history(state.history, self.page.width() / 2)

    def _draw_antennas(self, state: LinkState, now: float) -> None:
        chains, levels = state.chains, state.levels_db
        gain, phase = (chains.gain_db, chains.phase_deg) if chains else (np.zeros(0),) * 2
        self._gain.begin("Gain (dB)", span("of each antenna, against the median", GREY))
        reach = extent([np.abs(gain)], 0, 1)[1]
        self._gain.set_levels(-reach, reach)
        _bars(self._gain, gain, 0, BLUE)

        self._phase.begin(
            "Phase (°)", span(f"against antenna {chains.reference}", GREY) if chains else ""
        )
        reach = extent([np.abs(phase)], 0, 10)[1]
        self._phase.set_levels(*((-180, 180, 90) if reach > 60 else (-reach, reach)))
        _bars(self._phase, phase, 0, GREEN)

        remark = wording.staleness(now, state.pulse) or "of each receiver"
        self._level.begin("Level (dBFS)", span(remark if len(levels) else "no reports", GREY))
        floor = self._level.set_levels(max(extent([levels - 5], -40, 0)[0], -120), 0)[0]
        _bars(
            self._level, np.where(levels > _HOT_DBFS, np.nan, np.maximum(levels, floor)), floor, SKY
        )
        _bars(self._level, np.where(levels > _HOT_DBFS, levels, np.nan), floor, RED)

        count = max(state.antennas, 1)
        step = 2 ** int(np.ceil(np.log2(max(count * _TICK_PIXELS / (self.page.width() * 0.42), 1))))
        ticks = [(n, str(n)) for n in range(0, state.antennas, step)]
        for plot in (self._gain, self._phase, self._level):
            plot.item.getAxis("bottom").setTicks([ticks])
            margin = max(0.6, count / 50)  # or the first number is cut off
            plot.item.setXRange(-margin, count - 1 + margin, padding=0)
        if calibration := state.calibration:
            for plot in (self._gain, self._phase):
                for out, colour in [
                    (calibration.dead_antennas, RED),
                    (calibration.unmeasured_antennas, GREY),
                ]:
                    plot.dots(out, np.zeros(len(out)), colour, 12, "x")

    def _draw_errors(self, state: LinkState, now: float) -> None:
        plot = self._error
        plot.begin("Error (dB)", span("● verdict (predicted)", BLUE), span("◆ measured", ORANGE))
        (times, verdicts), (checked, measured) = (
            state.verdict_db.arrays(),
            state.measured_db.arrays(),
        )
        plot.set_levels(*extent([verdicts, measured], -30, -20))
        for x, y, colour, symbol in [
            (times, verdicts, BLUE, "o"),
            (checked, measured, ORANGE, "d"),
        ]:
            plot.curves(x - now, y, colour)
            plot.dots(x - now, y, colour, 6 if len(x) < 40 else 3, symbol)


def _bars(plot: Plot, values: Array, base: float, colour: str) -> None:
    known = np.flatnonzero(np.isfinite(values))
    if len(known):
        heights = values[known] - base
        plot.item.addItem(
            pg.BarGraphItem(
                x=known,
                y0=base,
                height=heights,
                width=0.7,
                brush=colour,
                pen=pg.mkPen(colour, width=0.8),
            )
        )


def _draw_drift(
    plot: Plot, heading: str, trace: Trace, now: float, least: float, colours: tuple[str, ...]
) -> None:
    """Draw every antenna, and name those that have moved most. The axis spans at least `least`."""
    times, drift = trace.arrays()
    digits = 2 if least < 1 else 1
    moved = np.nan_to_num(np.abs(drift[-1])) if len(times) else np.zeros(0)
    movers = [n for n in np.argsort(-moved)[: len(colours)] if moved[n] > 0]
    names = [
        span(f"{n}:", colour, bold=True) + span(f" {drift[-1, n]:+.{digits}f}", colour)
        for n, colour in zip(movers, colours, strict=False)
    ]
    plot.begin(heading, *([span("antenna", GREY), *names] if names else []))
    reach = extent([np.abs(drift)], 0, least)[1]
    plot.set_levels(-reach, reach)
    plot.curves(times - now, drift, PALE)
    for n, colour in zip(movers, colours, strict=False):
        plot.curves(times - now, drift[:, n], colour, 1.6)


def _headline(name: str, state: LinkState, now: float) -> str:
    condition = state.condition(now)
    first = [span(f"● {condition.words}", _GRADES[condition.grade], 18, bold=True)]
    second = [span(name, bold=True)] if name else []
    if state.calibrated_at is None:
        second.append(span("waiting for a sounding", GREY))
    else:
        for label, trace in [("verdict", state.verdict_db), ("measured", state.measured_db)]:
            first.append(span(f"{label} ", GREY) + span(figure(trace.latest, 1, " dB"), INK, 18))
        if calibration := state.calibration:
            working = f"{len(calibration.live_antennas)} of {len(calibration.array)} antennas"
            second.append(span(working, GREY))
        second += [span(words, RED, bold=True) for words in wording.left_out(state)]
        second.append(span(f"calibrated {wording.ago(now - state.calibrated_at)}", GREY))
        if state.drift_since is not None and state.drift_since < state.calibrated_at - 1:
            second.append(span(f"drift counts from {wording.ago(now - state.drift_since)}", GREY))
    return "&nbsp; &nbsp; &nbsp;".join(first) + "<br>" + span(" · ", GREY).join(second)


def _footer(state: LinkState, now: float, width: int) -> str:
    """Put the warnings beside the users where there is room, and else below them."""
    notices = [warning_text(notice, now) for notice in state.pressing(now)[:_WARNINGS]]
    warnings = "<br>".join(notices) or span("No warnings", GREY)
    across = max((width - _NAME_PIXELS - 20) // _USER_PIXELS, 1)
    users = list(enumerate(state.heard))
    tables = "".join(_user_table(users[i : i + across]) for i in range(0, len(users), across))
    needed = _NAME_PIXELS + len(users) * _USER_PIXELS
    if not users or needed > width / 2:
        return f"{tables}<div>{warnings}</div>"
    cells = f'<td width="{needed + 30}">{tables}</td><td>{warnings}</td>'
    return f'<table width="100%"><tr>{cells}</tr></table>'


def _user_table(users: list[tuple[int, Reading]]) -> str:
    rows = [[span("User", bold=True), *(span(str(number), bold=True) for number, _ in users)]]
    for key, name, digits in _ROWS:
        if key == "snr_db" or any(reading[key] is not None for _, reading in users):
            rows.append([span(name, GREY), *(span(figure(r[key], digits)) for _, r in users)])
    lines = []
    for name, *cells in rows:
        figures = "".join(f'<td width="{_USER_PIXELS}" align="right">{c}</td>' for c in cells)
        lines.append(f'<tr><td width="{_NAME_PIXELS}">{name}</td>{figures}</tr>')
    return f'<table cellspacing="0">{"".join(lines)}</table>'
