"""gr_nrc study"""

import argparse
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..files.channels import read_channels
from ..studies import workers
from ..studies.campaign import Campaign
from ..studies.case import PARAMETERS, parse_value
from ..studies.catalog import METRICS, STUDIES, Study
from ..studies.methods import LABELS
from ..studies.results import Row
from .common import Output, add_array_arguments, array_from, table

_TRIALS, _QUICK_TRIALS = 50, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "studies:\n" + "".join(f"  {name:20}{s.title}\n" for name, s in STUDIES.items())
    parser.epilog += "\nparameters:\n" + textwrap.fill(
        ", ".join(PARAMETERS), 80, initial_indent="  ", subsequent_indent="  "
    )
    add = parser.add_argument
    add("name", choices=[*STUDIES, "all"], metavar="NAME", help="a study below, or all")
    add("--trials", type=int, help=f"hardware draws for each point ({_TRIALS})")
    add("--quick", action="store_true", help=f"{_QUICK_TRIALS} trials")
    add("--seed", type=int, default=0, help="(0)")
    add("--users", metavar="K", help="short for --set users=K")
    add(
        "--channels",
        metavar="FILE",
        help="measured channels: capture x subcarrier x antenna x user",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter below; a list, with commas, for the one that is swept",
    )
    add("-o", "--output", metavar="FOLDER", default="study-results", help="(study-results)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="processes (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the trials on this Dask cluster")
    add_array_arguments(parser)


def run(options: argparse.Namespace) -> Output:
    names = list(STUDIES) if options.name == "all" else [options.name]
    trials = (
        (_QUICK_TRIALS if options.quick else _TRIALS) if options.trials is None else options.trials
    )
    folder = Path(options.output)
    campaign = Campaign(names, _overrides(options), trials, options.seed, folder)
    place = (
        workers.cluster(options.scheduler) if options.scheduler else workers.local(options.workers)
    )
    with (
        place as runner,
        tqdm(total=campaign.total, initial=campaign.resumed, unit="trial", mininterval=1) as bar,
    ):

        def advance(name: str) -> None:
            bar.set_description(name, refresh=False)
            bar.update()

        results = campaign.run(runner, advance)
    files = {
        name: {kind: str(folder / f"{name}.{kind}") for kind in ("csv", "png")} for name in names
    }
    document = {name: files[name] | {"rows": list(map(asdict, results[name]))} for name in names}
    texts = [
        f"{_summary(STUDIES[name], results[name])}\n{', '.join(files[name].values())}"
        for name in names
    ]
    return document, "\n\n".join(texts)


def _overrides(options: argparse.Namespace) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for setting in options.set + [f"users={options.users}"] * bool(options.users):
        name, _, text = setting.partition("=")
        name = name.replace("-", "_")
        values = [parse_value(name, part) for part in text.split(",")]
        overrides[name] = values if len(values) > 1 else values[0]
    if options.array or options.positions or options.touchstone or options.spacing != 0.5:
        overrides["array"] = array_from(options, "10x10")
    if options.channels:
        overrides["channels"] = read_channels(options.channels)
    return overrides


def _summary(study: Study, rows: list[Row]) -> str:
    """The study's title, and a table of each metric that decides it."""
    tables = [_table(study, rows, metric) for metric in study.deciding]
    return f"{study.title}. " + "\n".join(tables)


def _table(study: Study, rows: list[Row], metric: str) -> str:
    shown = [row for row in rows if row.metric == metric]
    cells = {(row.value, LABELS[row.method]): row.mean for row in shown}
    if study.parameter == "case":
        cells = {
            (case, "Joint" if "Joint" in label else label): mean
            for (case, label), mean in cells.items()
        }
        cells |= {
            (row.value, "Verdict"): row.mean for row in rows if row.metric == "predicted_error"
        }
    values, labels = (list(dict.fromkeys(part)) for part in zip(*cells, strict=True))
    body = [
        [
            str(value),
            *(f"{cells[value, label]:.1f}" if (value, label) in cells else "" for label in labels),
        ]
        for value in values
    ]
    heading = f"{METRICS[metric]}, in {shown[0].unit}:"
    return f"{heading}\n{table([[study.parameter, *labels], *body])}"
