"""gr_nrc bench"""

import argparse

from tqdm import tqdm

from ..benchmarks.suite import BENCHMARKS, machine, measure
from ..core import checks
from .common import Output, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (all)"
    )
    parser.add_argument("--repeats", type=int, default=3, help="the best one counts (3)")


def run(options: argparse.Namespace) -> Output:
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
