"""The plot of a study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.archive import PathLike
from ..core.channel.times import data_times
from ..plots.canvas import new_figure, save_figure
from .catalog import METRICS, Point, Study
from .methods import LABELS
from .mobility import SINRS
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
    "known": ("black", "", "--"),
    "predicted": ("#0072B2", "o", "-"),
    "smoothed": ("#009E73", "^", "-"),
    "last": ("#D55E00", "x", ":"),
}
_WALKING = 1.4  # m/s


def plot_study(path: PathLike, study: Study, points: Sequence[Point], rows: Sequence[Row]) -> None:
    if study.parameter == "case":
        figure, (axes,) = new_figure(1, 1, 8.5, 2 + 0.3 * len(points))
        _plot_cases(axes, points, rows)
    elif study.parameter == "speed":
        figure, (by_speed, by_age) = new_figure(1, 2, 5.2, 3.8)
        _plot_sweep(by_speed, study, [row for row in rows if row.metric in study.deciding])
        _plot_ages(by_age, study, points, rows)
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
            axes.plot(x, mean, color=colour, marker=marker, ms=4, ls=line, label=LABELS[method])
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set_title(METRICS[rows[0].metric], fontsize=10)
    axes.set(xlabel=study.axis, ylabel=rows[0].unit)
    axes.grid(alpha=0.3)


def _plot_ages(axes: Any, study: Study, points: Sequence[Point], rows: Sequence[Row]) -> None:
    """The SINR against the age of the estimate, at the speed that is nearest to a walk."""
    point = min(points, key=lambda point: abs(point.value - _WALKING))
    model = point.case.model(0)
    ages = {
        metric: 1e3 * np.mean(data_times(replace(model.link, estimate_age=age)))
        for age, metric in SINRS.items()
    }
    _plot_sweep(
        axes, study, [replace(r, value=ages[r.metric]) for r in rows if r.value == point.value]
    )
    axes.set_title(f"At {point.value:g} m/s, or {model.doppler.max():.0f} Hz", fontsize=10)
    ticks = [f"{ages[metric]:.1f}\n({age})" for age, metric in SINRS.items()]
    axes.set_xticks(list(ages.values()), ticks)
    axes.set_xlabel("The estimate's age in mid-data, in ms (and estimate_age)")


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
            label=LABELS[method],
        )
    verdicts = [(r.mean, names.index(r.value)) for r in rows if r.metric == "predicted_error"]
    axes.scatter(
        *np.reshape(verdicts, (-1, 2)).T, 160, "black", "|", label="Its own verdict", zorder=3
    )
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.set_xlabel("Calibration error (dB)")
    axes.grid(alpha=0.3)
