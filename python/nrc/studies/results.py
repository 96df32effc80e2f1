"""Means and confidence intervals of trials, and their CSV file."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..core.archive import PathLike, atomic_write
from ..core.linalg import TINY, to_db
from .catalog import EFFICIENCIES, METRICS, Point
from .mobility import SINRS
from .trial import Scores


@dataclass(frozen=True)
class Row:
    value: Any
    method: str
    metric: str
    mean: float
    ci95_low: float
    ci95_high: float
    unit: str
    trials: int


def summarise(point: Point, trials: Sequence[Scores]) -> list[Row]:
    """Student's interval over the trials. Errors are averaged as ratios, then put in dB."""
    rows = []
    for method in point.methods:
        for metric in METRICS:
            values = [scores[method][metric] for scores in trials if metric in scores[method]]
            if not values:
                continue
            count, mean, unit = len(values), float(np.mean(values)), "bit/s/Hz"
            # One trial says nothing of the spread.
            reach = (
                stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / count**0.5
                if count > 1
                else np.nan
            )
            if metric in SINRS.values():
                unit = "dB"
            elif metric not in EFFICIENCIES:
                mean, reach, unit = to_db(mean), 10 / np.log(10) * reach / max(mean, TINY), "dB"
            low, high = (round(float(edge), 4) for edge in (mean - reach, mean + reach))
            rows.append(Row(point.value, method, metric, round(mean, 4), low, high, unit, count))
    return rows


def write_csv(path: PathLike, parameter: str, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    header = [parameter, *(field.name for field in fields(Row)[1:])]
    csv.writer(text, lineterminator="\n").writerows([header, *map(astuple, rows)])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())
