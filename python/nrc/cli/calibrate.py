"""gr_nrc calibrate"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.calibration.estimate import METHODS, estimate
from ..core.calibration.result import Calibration
from ..core.calibration.rivals import RIVALS
from ..files.arrays import with_touchstone
from ..files.recordings import Recording
from .common import Output, add_array_arguments, array_from, check_output, describe
from .progress import Progress
from .sources import Source, read_sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help=".npz, .mat, .h5 or .sigmf-meta; soundings and pairs, oldest first, fit as one",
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
    add(
        "--subcarrier-spacing",
        type=float,
        metavar="HZ",
        help="stored, so that the calibration can move to other grids",
    )
    add("--center-freq", type=float, metavar="HZ", help="stored, so that other bands are refused")
    add("--without-users", action="store_true", help="keep only B, which serves any users")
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
    band: dict[str, Any] = {
        name: checks.positive(f"--{name.replace('_', '-')}", getattr(options, name))
        for name in ("subcarrier_spacing", "center_freq")
        if getattr(options, name) is not None
    }
    sources = read_sources(options.files)
    if band and isinstance(sources[0], Recording):
        raise ValueError("a recording knows its own subcarrier spacing and centre; leave them out")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the notes, which are printed below
        calibration = replace(_calibrate(sources, options, given), **band)
    if options.without_users:
        calibration = calibration.without_users()
    calibration.save(output)
    document, text = describe(calibration)
    return document | {"output": output}, f"{text}\nSaved as {output}"


def _calibrate(
    sources: list[Source], options: argparse.Namespace, given: dict[str, Any]
) -> Calibration:
    if len(sources) > 1 and not all(isinstance(source, list) for source in sources):
        raise ValueError(
            "only soundings and channel pairs fit as one; give a recording or measurements alone"
        )
    if isinstance(sources[0], dict):
        return _from_measurements(sources[0], options, given)
    if given.get("method") in RIVALS or "reference" in given:
        raise ValueError(
            f"{options.files[0]} holds soundings or channel pairs, but argos, neighbour_ls and "
            "--reference need antenna-to-antenna measurements; choose joint or iterative"
        )
    if isinstance(sources[0], Recording):
        return _from_recording(sources[0], options, given)
    captures = [capture for source in sources if isinstance(source, list) for capture in source]
    array = array_from(options)
    with Progress(f"Calibrating {len(array)} antennas"):
        return estimate(captures, array, **given)


def _from_measurements(
    fields: dict[str, Any], options: argparse.Namespace, given: dict[str, Any]
) -> Calibration:
    method = given.pop("method", "neighbour_ls")
    if method not in RIVALS or given.keys() - {"reference"}:
        raise ValueError(
            f"{options.files[0]} holds antenna-to-antenna measurements; "
            "choose argos or neighbour_ls, whose only option is --reference"
        )
    array = array_from(options)
    with Progress(f"Calibrating {len(array)} antennas"):
        return RIVALS[method](array=array, **fields, **given)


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
