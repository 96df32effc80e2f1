"""gr_nrc bench"""

import argparse
from statistics import median

from tqdm import tqdm

from ..benchmarks.conditions import CONDITIONS, weaker_sinr_db
from ..benchmarks.suite import BENCHMARKS, machine, measure
from ..core import checks
from .common import Output, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (all)"
    )
    parser.add_argument("--repeats", type=int, default=3, help="the best one counts (3)")
    parser.add_argument(
        "--sinr",
        action="store_true",
        help=f"score the link in place of timing it; NAME is then of {', '.join(CONDITIONS)}",
    )
    parser.add_argument("--seeds", type=int, default=5, help="for --sinr; the median counts (5)")


def run(options: argparse.Namespace) -> Output:
    return _score(options) if options.sinr else _time(options)


def _score(options: argparse.Namespace) -> Output:
    names = [checks.choice("NAME", name, CONDITIONS) for name in options.names or CONDITIONS]
    seeds = range(checks.integer("--seeds", options.seeds, 1, 1000))
    runs = tqdm([(name, seed) for name in names for seed in seeds], leave=False, disable=None)
    levels: dict[str, list[float]] = {name: [] for name in names}
    for name, seed in runs:
        levels[name].append(weaker_sinr_db(CONDITIONS[name], seed))
    rows = [["Radios and air", "Weaker user's SINR (dB)", "Worst seed"]]
    rows += [
        [CONDITIONS[name].title, f"{median(each):.1f}", f"{min(each):.1f}"]
        for name, each in levels.items()
    ]
    found = {name: {"median": median(each), "seeds": each} for name, each in levels.items()}
    return {"sinr_db": found}, table(rows)


def _time(options: argparse.Namespace) -> Output:
    names = [checks.choice("NAME", name, BENCHMARKS) for name in options.names or BENCHMARKS]
    repeats = checks.integer("--repeats", options.repeats, 1, 1000)
    results = {name: measure(name, repeats) for name in tqdm(names, leave=False, disable=None)}
    rows = [["Work", "Time (ms)", "Reference", "Its time (ms)", "Times faster", "Peak memory (MB)"]]
    rows += [
        [
            row["work"],
            f"{row['seconds'] * 1e3:.1f}",
            row["reference"],
            f"{row['reference_seconds'] * 1e3:.1f}",
            f"{row['times_faster']:.2f}",
            f"{row['peak_memory_mb']:.0f}",
        ]
        for row in results.values()
    ]
    notes = [f"{row['work']}: {row['note']}" for row in results.values() if row["note"]]
    return {"machine": machine(), "benchmarks": results}, "\n".join(
        [table(rows), "", *notes, machine()]
    )
