"""The picture of `user_display`."""

import itertools

import pyqtgraph as pg

from . import wording
from .panel import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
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
from .state import LinkState, User
from .wording import figure

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, GREY)
_WIDE = 400  # pixels, from which the long heading fits
_LARGE = 2  # users, up to which each has a line of large figures


class UserPanel(Panel):
    """Each user's figures, over plots of its SINR and throughput."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._figures, self._warning = text_box(wrap=True), text_box(wrap=True)
        grid = pg.GraphicsLayoutWidget()
        grid.ci.setContentsMargins(0, 0, 0, 0)
        self._sinr, self._throughput = Plot(grid, 0, 0), Plot(grid, 0, 1)
        self.column.addWidget(self._figures)
        self.column.addWidget(grid, 1)
        self.column.addWidget(self._warning)

    def _update(self, state: LinkState, now: float) -> None:
        users = list(zip(sorted(state.users.items()), itertools.cycle(_COLOURS)))
        large = len(users) <= _LARGE
        rows = [_figures(number, user, colour, now, large) for (number, user), colour in users]
        across = 1 if large else max(self.page.width() // 210, 1)
        table = "".join(
            f"<tr>{''.join(rows[i : i + across])}</tr>" for i in range(0, len(rows), across)
        )
        self._figures.setText(
            (span(self.name, bold=True) if self.name else "")
            + (f"<table>{table}</table>" if users else span(" Waiting for a user's report", GREY))
        )
        latest = [warning_text(notice, now) for notice in state.pressing(now)[:1]]
        self._warning.setText(latest[0] if latest else span("No warnings", GREY))

        self._sinr.begin("SINR (dB)")
        self._throughput.begin(
            "Rate (Mbit/s)" if self.page.width() < _WIDE else "Throughput (Mbit/s)"
        )
        for plot, traces, scale, least in [
            (self._sinr, [user.sinr_db for (_, user), _ in users], 1, 20),
            (self._throughput, [user.throughput for (_, user), _ in users], 1e-6, 0.1),
        ]:
            series = [trace.arrays() for trace in traces]
            plot.set_history(state.history, self.page.width() / 2)
            plot.set_levels(*extent([values * scale for _, values in series], 0, least))
            for (times, values), (_, colour) in zip(series, users, strict=True):
                plot.curves(times - now, values * scale, colour, 1.6)
                plot.dots(times[-1:] - now, values[-1:] * scale, colour, 6)


def _figures(number: int, user: User, colour: str, now: float, large: bool) -> str:
    """Return the cells of one user, greyed if its report is old."""
    stale = wording.staleness(now, user.pulse)
    ink, pixels = GREY if stale else INK, 18 if large else 12
    cells = [
        span(f"User {number}", colour, bold=True),
        span(figure(user.reading["sinr_db"], 1, " dB"), ink, pixels),
        span(wording.bit_rate(user.reading["throughput"]), ink, pixels),
    ]
    if large:
        cells.append(span(stale or f"SNR {figure(user.reading['snr_db'], 0, ' dB')}", GREY))
    gap = 14 if large else 6
    return "".join(
        f'<td valign="middle" style="white-space: nowrap; padding-right: {gap}px">{cell}</td>'
        for cell in cells
    )
