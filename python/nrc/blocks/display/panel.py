"""What the two panels share. They are drawn off screen, in the viewer's process."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtGui, QtWidgets

from ...core.checks import Array
from . import wording
from .state import LinkState, Notice

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
INK, GREY, PALE, FAINT = "#20252b", "#69727d", "#c3cad2", "#e6e9ed"
_FONT_PIXELS = 12
_AXIS_WIDTH = 38  # pixels; the same for all, so that stacked plots line up
_MARK_PIXELS = 70  # between the marks of time

Picture = tuple[int, int, float, bytes]  # width and height in pixels, their scale, and RGB32


class Panel:
    """A view for `Viewer`. Subclasses fill `column` with widgets, and update them in `_update`."""

    def __init__(self, name: str) -> None:
        self._application = pg.mkQApp()
        font = QtGui.QFont()
        font.setPixelSize(_FONT_PIXELS)
        self._application.setFont(font)
        pg.setConfigOptions(background="w", foreground=GREY, antialias=True)
        self.name = name
        self.page = QtWidgets.QWidget()
        self.page.setStyleSheet(f"background: white; color: {INK}")
        self.column = QtWidgets.QVBoxLayout(self.page)
        self.column.setContentsMargins(10, 8, 10, 8)
        self.column.setSpacing(4)
        self.column.setSizeConstraint(QtWidgets.QLayout.SizeConstraint.SetNoConstraint)

    def _update(self, state: LinkState, now: float) -> None:
        raise NotImplementedError

    def show(
        self, state: LinkState, now: float, size: tuple[int, int, float] | None
    ) -> Picture | None:
        """Draw at `size`: width, height and the pixels to each of their units. None is hidden."""
        if size is None:
            return None
        width, height, scale = size
        self.page.resize(width, height)
        self.page.show()
        self._update(state, now)
        # Shown widgets would paint themselves too, which doubles the work.
        self.page.setUpdatesEnabled(False)
        self._application.processEvents()
        self.page.setUpdatesEnabled(True)
        image = QtGui.QImage(round(width * scale), round(height * scale), QtGui.QImage.Format_RGB32)
        image.setDevicePixelRatio(scale)
        self.page.render(image)
        return image.width(), image.height(), scale, image.constBits().asstring(image.sizeInBytes())


def text_box(wrap: bool = False) -> QtWidgets.QLabel:
    """Return a label for HTML, which is cut off where it does not fit."""
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.RichText)
    label.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
    label.setWordWrap(wrap)
    label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
    return label


def span(text: str, colour: str = INK, pixels: int = _FONT_PIXELS, bold: bool = False) -> str:
    """Return `text` as HTML."""
    style = f"color: {colour}; font-size: {pixels}px; font-weight: {600 if bold else 400}"
    return f'<span style="{style}">{html.escape(text)}</span>'


def warning_text(notice: Notice, now: float) -> str:
    """Return a warning as HTML, greyed once it is old."""
    fresh = notice.fresh(now)
    times = f", {notice.count} times" if notice.count > 1 else ""
    return (
        span(wording.title(notice), RED if fresh else GREY, bold=True)
        + span(f" ({wording.ago(now - notice.time)}{times}): ", GREY)
        + span(notice.detail, INK if fresh else GREY)
    )


class Plot:
    """One of pyqtgraph's plots, with a heading at its left, drawn afresh for each picture."""

    def __init__(self, grid: pg.GraphicsLayoutWidget, row: int, column: int) -> None:
        self.item = grid.addPlot(row=row, col=column, enableMenu=False)
        self.item.hideButtons()
        self.item.disableAutoRange()
        self.item.getAxis("left").setWidth(_AXIS_WIDTH)
        self.item.getAxis("bottom").setHeight(18)
        for side in ("left", "bottom"):
            self.item.getAxis(side).setPen(PALE)
            self.item.getAxis(side).setTextPen(GREY)
            self.item.getAxis(side).style["hideOverlappingLabels"] = False  # those at the ends
        # A long heading must not widen the plot, as pyqtgraph's own title would.
        self.item.layout.setContentsMargins(0, 22, 10, 0)
        self._heading = QtWidgets.QGraphicsTextItem(self.item)
        self._heading.setPos(_AXIS_WIDTH - 4, -2)

    def begin(self, heading: str, *remarks: str) -> None:
        """Empty the plot. `remarks` are HTML."""
        self.item.clear()
        self._heading.setHtml("&nbsp; ".join([span(heading, bold=True), *remarks]))

    def set_levels(self, low: float, high: float, step: float | None = None) -> tuple[float, float]:
        """Span at least `low` to `high`, between round figures. Return those."""
        step = step or _round_step((high - low) / 3)
        first, last = np.floor(low / step), np.ceil(high / step)
        ticks = [(n * step, f"{n * step + 0.0:.4g}") for n in np.arange(first, last + 1)]
        self.item.getAxis("left").setTicks([ticks])
        for level, _ in ticks:  # pyqtgraph's own grid would cost the labels at the ends
            self.item.addItem(pg.InfiniteLine(level, angle=0, pen=FAINT))
        self.item.setYRange(first * step, last * step, padding=0.06)
        return first * step, last * step

    def set_history(self, seconds: float, width: float) -> None:
        """Span the last `seconds`, with as many marks as suit `width` pixels."""
        unit, name = (1, "s") if seconds <= 180 else (60, "min")
        step = _round_step(seconds / unit * _MARK_PIXELS / width)
        marks = np.arange(step, seconds / unit * 0.98, step)
        ticks = [(-mark * unit, f"-{mark:g} {name}") for mark in marks]
        self.item.getAxis("bottom").setTicks([[(0, "now"), *ticks]])
        self.item.setXRange(-seconds, 0.04 * seconds, padding=0)

    def curves(self, times: Array, values: Array, colour: str, width: float = 1.0) -> None:
        """Draw each column of `values`, (T,) or (T, curves), with a gap at each NaN."""
        if not values.size:
            return
        columns = np.vstack([values.reshape(len(times), -1), np.full(values[0].size, np.nan)])
        x, y = np.tile(np.append(times, 0), columns.shape[1]), columns.T.ravel()
        known = np.isfinite(y)
        joined = known & np.roll(known, -1)
        pen = pg.mkPen(colour, width=width)
        self.item.addItem(pg.PlotCurveItem(x[known], y[known], connect=joined[known], pen=pen))

    def dots(
        self, x: Sequence[float] | Array, y: Array, colour: str, size: float, symbol: str = "o"
    ) -> None:
        known = np.isfinite(y)
        look: dict[str, Any] = {"size": size, "symbol": symbol, "pen": None, "brush": colour}
        self.item.addItem(pg.ScatterPlotItem(np.asarray(x)[known], y[known], **look))


def extent(values: Sequence[Array], low: float, high: float) -> tuple[float, float]:
    """Widen `low` to `high` until it holds all of `values` that are known."""
    known = np.concatenate([[low, high], *map(np.ravel, values)])
    return float(np.nanmin(known)), float(np.nanmax(known))


def _round_step(least: float) -> float:
    decade = 10 ** np.floor(np.log10(least))
    return next(float(n * decade) for n in (1, 2, 5, 10, 20) if n * decade >= least)
