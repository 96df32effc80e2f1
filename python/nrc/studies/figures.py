"""The plot of a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.archive import PathLike
from ..plots.canvas import new_figure, save_figure
from .catalog import METRICS, Point, Study
from .methods import METHODS
from .results import Row

# Colours that readers with colour blindness can tell apart, and a marker and line for each too.
_STYLES = {
    "reciprocal": ("#999999", "s", "-"),
    "ideal": ("black", "", "--"),
    "blind": ("#777777", "x", ":"),
    "joint": ("#0072B2", "o", "-"),
    "joint_forward": ("#56B4E9", "o", "--"),
    "iterative": ("#D55E00", "s", "-"),
    "iterative_forward": ("#E69F00", "s", "--"),
    "iterative_d0": ("#E69F00", "v", "-"),
    "iterative_d1": ("#D55E00", "s", "-"),
    "iterative_d1.4": ("#CC79A7", "D", "-"),
    "neighbour_ls": ("#009E73", "^", "-"),
    "argos": ("#CC79A7", "+", "--"),
}


def plot_study(path: PathLike, study: Study, points: Sequence[Point], rows: Sequence[Row]) -> None:
    if study.parameter == "case":
        figure, (axes,) = new_figure(1, 1, 8.5, 2 + 0.3 * len(points))
        _plot_cases(axes, points, rows)
    else:
        figure, panels = new_figure(len(study.panels) // 2, 2, 5.2, 3.5)
        for axes, metric in zip(panels, study.panels, strict=True):
            _plot_sweep(axes, study, [row for row in rows if row.metric == metric])
    legend: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    figure.suptitle(f"{study.title} ({max(row.trials for row in rows)} trials, 95% intervals)")
    # An empty label reserves the legend's room.
    figure.supxlabel(" ", fontsize=16)
    figure.legend(legend.values(), legend, loc="lower center", ncol=len(legend), frameon=False)
    save_figure(figure, path)


def _plot_sweep(axes: Any, study: Study, rows: Sequence[Row]) -> None:
    for method in study.methods:
        curve = [(r.value, r.mean, r.ci95_low, r.ci95_high) for r in rows if r.method == method]
        if curve:
            x, mean, low, high = np.array(sorted(curve)).T
            colour, marker, line = _STYLES[method]
            axes.plot(
                x, mean, color=colour, marker=marker, ms=4, ls=line, label=METHODS[method].label
            )
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set_title(METRICS[rows[0].metric], fontsize=10)
    axes.set(xlabel=study.axis, ylabel=rows[0].unit)
    axes.grid(alpha=0.3)


def _plot_cases(axes: Any, points: Sequence[Point], rows: Sequence[Row]) -> None:
    names = [point.value for point in points]
    for method in ("joint", "iterative_d0", "iterative_d1"):
        colour, marker, _ = _STYLES[method]
        own = [row for row in rows if row.method.startswith(method)]
        errors = [row for row in own if row.metric == "calibration_error"]
        axes.errorbar(
            [row.mean for row in errors],
            [names.index(row.value) for row in errors],
            xerr=np.nan_to_num([row.ci95_high - row.mean for row in errors]),
            fmt=marker,
            color=colour,
            label=METHODS[method].label,
        )
    verdicts = [(r.mean, names.index(r.value)) for r in rows if r.metric == "predicted_error"]
    axes.scatter(
        *np.reshape(verdicts, (-1, 2)).T, 160, "black", "|", label="Its own verdict", zorder=3
    )
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.set_xlabel("Calibration error (dB)")
    axes.grid(alpha=0.3)
