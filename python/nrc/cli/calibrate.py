"""gr_nrc calibrate"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.calibration.estimate import METHODS, estimate
from ..core.calibration.result import Calibration
from ..core.calibration.rivals import RIVALS
from ..core.calibration.sounding import Sounding
from ..files.arrays import with_touchstone
from ..files.recordings import SUFFIXES, Recording
from ..files.soundings import read_measurements
from .common import Output, add_array_arguments, array_from, check_output, describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help=".npz, .mat or .sigmf-meta; several soundings fit as one",
    )
    add("-o", "--output", metavar="FILE", help=".npz or .mat (the first file's name with .cal.npz)")
    add(
        "--method",
        choices=[*METHODS, *RIVALS],
        help="(joint; neighbour_ls for antenna-to-antenna measurements)",
    )
    add("--sparsity", type=float, metavar="D", help="iterative: in half wavelengths")
    add("--iterations", type=int, help="iterative (4)")
    add("--group", type=int, help="iterative: subcarriers averaged (10)")
    add("--reference", type=int, metavar="ANTENNA", help="argos and neighbour_ls (the central one)")
    add_array_arguments(parser)


def run(options: argparse.Namespace) -> Output:
    output = options.output or f"{Path(options.files[0]).stem}.cal.npz"
    checks.choice(f"the ending of {output}", Path(output).suffix.lower(), (".npz", ".mat"))
    check_output(output, options.files)
    given = {
        name: getattr(options, name)
        for name in ("method", "sparsity", "iterations", "group", "reference")
        if getattr(options, name) is not None
    }
    sources = [
        Recording(f) if f.endswith(SUFFIXES) else read_measurements(f) for f in options.files
    ]
    soundings = [source for source in sources if isinstance(source, Sounding)]
    if len(sources) > max(len(soundings), 1):
        raise ValueError("only soundings fit as one; give a recording or measurements alone")
    if isinstance(sources[0], dict):
        calibration = _from_measurements(sources[0], options, given)
    elif given.get("method") in RIVALS or "reference" in given:
        raise ValueError(
            f"{options.files[0]} holds soundings, but argos, neighbour_ls and --reference need "
            "antenna-to-antenna measurements; choose joint or iterative"
        )
    elif isinstance(sources[0], Recording):
        calibration = _from_recording(sources[0], options, given)
    else:
        calibration = estimate(soundings, array_from(options), **given)
    calibration.save(output)
    document, text = describe(calibration)
    return document | {"output": output}, f"{text}\nSaved as {output}"


def _from_measurements(
    fields: dict[str, Any], options: argparse.Namespace, given: dict[str, Any]
) -> Calibration:
    method = given.pop("method", "neighbour_ls")
    if method not in RIVALS or given.keys() - {"reference"}:
        raise ValueError(
            f"{options.files[0]} holds antenna-to-antenna measurements; "
            "choose argos or neighbour_ls, whose only option is --reference"
        )
    return RIVALS[method](array=array_from(options), **fields, **given)


def _from_recording(
    recording: Recording, options: argparse.Namespace, given: dict[str, Any]
) -> Calibration:
    link = recording.link
    if options.array or options.positions:
        array = array_from(options)
    else:
        array = with_touchstone(
            link.array, options.touchstone, options.frequency or link.center_freq
        )
    if len(array) != link.antennas:
        raise ValueError(
            f"the recording has {link.antennas} antennas, not {len(array)}; leave the array out"
        )
    return recording.replay(replace(link, array=array), **given)
