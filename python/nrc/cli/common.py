"""Options and text that several commands share."""

import argparse
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.antennas import AntennaArray
from ..core.calibration.result import Calibration
from ..core.checks import Array
from ..core.wording import name_numbers, spell_numbers
from ..files.arrays import load_array

Output = tuple[dict[str, Any], str]  # for --json, and for people

_LABEL_WIDTH, _TEXT_WIDTH = 17, 100
_NOTABLE_STEP_DB = 0.2
_STEPS_NAMED = 6


def add_array_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the antenna array")
    shape = group.add_mutually_exclusive_group()
    shape.add_argument("--array", metavar="RxC", help="a grid of rows x columns")
    shape.add_argument("--positions", metavar="CSV", help="x, y and maybe z of each antenna")
    group.add_argument(
        "--spacing", type=float, default=0.5, help="the grid's, in wavelengths (0.5)"
    )
    group.add_argument("--touchstone", metavar="FILE", help="the array's scattering matrix")
    group.add_argument(
        "--frequency",
        type=float,
        metavar="HZ",
        help="picks the Touchstone point, and turns metres into wavelengths",
    )
    group.add_argument(
        "--units",
        choices=["wavelengths", "m", "cm", "mm"],
        help="of the positions (the header's; else metres with --frequency, wavelengths without)",
    )


def array_from(options: argparse.Namespace, default: str = "") -> AntennaArray:
    grid = default if options.array is None else options.array
    if not grid and not options.positions:
        raise ValueError("the array is not given; add --array RxC or --positions FILE")
    return load_array(
        grid,
        options.spacing,
        options.positions,
        options.touchstone,
        options.frequency,
        options.units,
    )


def check_output(path: str, inputs: Sequence[str | None] = ()) -> None:
    """Refuse, before the work, a file that cannot be written or that would replace an input."""
    if not Path(path).absolute().parent.is_dir() or Path(path).is_dir():
        raise ValueError(f"cannot write {path}: give a file's name, in a folder that exists")
    if os.path.exists(path) and any(
        i and os.path.exists(i) and os.path.samefile(i, path) for i in inputs
    ):
        raise ValueError(f"{path} is an input, which the output would replace; choose another name")


def describe(calibration: Calibration) -> Output:
    carriers, error = calibration.subcarriers, calibration.predicted_error_db
    steps = calibration.gain_steps_db
    document = {
        "method": calibration.method,
        "created": calibration.created,
        "antennas": len(calibration.array),
        "users": calibration.users,
        "subcarriers": len(carriers),
        "center_freq": calibration.center_freq,
        "predicted_error_db": error,
        "dead_antennas": calibration.dead_antennas,
        "silent_users": calibration.silent_users,
        "unmeasured_antennas": calibration.unmeasured_antennas,
        "excluded_subcarriers": calibration.excluded_subcarriers,
        "gain_steps_db": None if steps is None else steps.tolist(),
        "diagonal": calibration.diagonal,
        "subcarrier_spacing": calibration.subcarrier_spacing,
        "notes": calibration.notes,
    }
    band = f"{len(carriers)}, from {carriers.min()} to {carriers.max()}"
    if calibration.subcarrier_spacing:
        band += f", {calibration.subcarrier_spacing / 1e3:.10g} kHz apart"
    if calibration.center_freq:
        band += f", at {calibration.center_freq / 1e6:.10g} MHz"
    lines = [
        ("Method", f"{calibration.method}, at {calibration.created}"),
        ("Antennas", str(len(calibration.array))),
        ("Users", str(calibration.users or "not calibrated; they need downlink pilots")),
        ("Subcarriers", band),
        (
            "Predicted error",
            "only the joint method gives one" if error is None else f"{error:.1f} dB",
        ),
        ("Coupling", "none: B is diagonal" if calibration.diagonal else "fitted"),
        ("Dead antennas", spell_numbers(calibration.dead_antennas) or "none"),
        ("Silent users", spell_numbers(calibration.silent_users) or "none"),
    ]
    if calibration.unmeasured_antennas:
        lines.append(("Unmeasured", name_numbers("antenna", calibration.unmeasured_antennas)))
    if calibration.excluded_subcarriers:
        left_out = name_numbers("subcarrier", calibration.excluded_subcarriers)
        lines.append(("Left out", f"{left_out}, as empty or spoilt"))
    if steps is not None and len(steps) > 1:
        lines.append(("Gain steps", _describe_steps(steps)))
    return document, labelled(lines + [("Note", note) for note in calibration.notes])


def _describe_steps(steps_db: Array) -> str:
    """Name the largest step of each antenna that has one worth a look."""
    captures = np.abs(steps_db).argmax(axis=0)
    largest = steps_db[captures, np.arange(len(captures))]
    stepping = [n for n in np.argsort(-np.abs(largest)) if abs(largest[n]) >= _NOTABLE_STEP_DB]
    if not stepping:
        return f"none of {_NOTABLE_STEP_DB} dB or more"
    named = [
        f"antenna {n} by {largest[n]:+.1f} dB in capture {captures[n]}"
        for n in stepping[:_STEPS_NAMED]
    ]
    if len(stepping) > _STEPS_NAMED:
        named.append(f"{len(stepping) - _STEPS_NAMED} more, which --json lists")
    return f"against the last capture, {'; '.join(named)}"


def labelled(lines: Sequence[tuple[str, str]]) -> str:
    """Align values after their labels, and wrap long ones."""
    return "\n".join(
        textwrap.fill(
            value,
            _TEXT_WIDTH,
            initial_indent=f"{label}:".ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for label, value in lines
    )


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
