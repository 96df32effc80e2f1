"""gr_nrc export"""

import argparse
import re
from pathlib import Path

from ..core import checks
from ..core.calibration.result import Calibration
from ..files.exports import export
from .common import Output, check_output, labelled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="CAL", help="a calibration, .npz or .mat")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help=".mat or .npz for dense a and B, .csv for each antenna's gain and phase "
        "(its name with .csv)",
    )
    add("--without-users", action="store_true", help="only B, which serves any users")
    grid = parser.add_argument_group("another grid, within the calibration's band")
    grid.add_argument(
        "--subcarriers",
        metavar="LIST",
        help="indices and ranges, as in --subcarriers=-26:-1,1:26 (the calibration's)",
    )
    grid.add_argument("--subcarrier-spacing", type=float, metavar="HZ", help="(the calibration's)")
    grid.add_argument("--center-freq", type=float, metavar="HZ", help="(the calibration's)")


def run(options: argparse.Namespace) -> Output:
    output = options.output or f"{Path(options.file).stem}.csv"
    check_output(output, [options.file])
    calibration = _on_grid(Calibration.load(options.file), options)
    if options.without_users:
        calibration = calibration.without_users()
    convention = export(output, calibration)
    document = {
        "output": output,
        "antennas": len(calibration.array),
        "users": calibration.users,
        "subcarriers": len(calibration.subcarriers),
        "convention": convention,
        "notes": calibration.notes,
    }
    lines = [("Convention", convention), *(("Note", note) for note in calibration.notes)]
    return document, f"{labelled(lines)}\nSaved as {output}"


def _on_grid(calibration: Calibration, options: argparse.Namespace) -> Calibration:
    for name in ("subcarrier_spacing", "center_freq"):
        flag = f"--{name.replace('_', '-')}"
        if getattr(options, name) is None:
            continue
        if not getattr(calibration, name):
            raise ValueError(
                f"{options.file} does not record its own {name}; give gr_nrc calibrate {flag}"
            )
        if options.subcarriers is None:
            raise ValueError(f"{flag} needs the new grid's --subcarriers; add them")
    if options.subcarriers is None:
        return calibration
    subcarriers = _indices(options.subcarriers)
    return calibration.on_grid(subcarriers, options.subcarrier_spacing, options.center_freq)


def _indices(text: str) -> list[int]:
    indices: list[int] = []
    for part in text.replace(" ", "").split(","):
        ends = re.fullmatch(r"([-+]?\d{1,9})(?::([-+]?\d{1,9}))?", part)
        if not ends:
            raise ValueError(f"--subcarriers must be a list such as -26:-1,1:26, not {text!r}")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        count = len(indices) + last - first + 1
        checks.integer(
            "the number of --subcarriers", count, len(indices) + 1, checks.MAX_SUBCARRIERS
        )
        indices += range(first, last + 1)
    return indices
