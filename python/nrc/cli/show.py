"""gr_nrc show"""

import argparse
from pathlib import Path

from ..core.calibration.result import Calibration
from ..plots.calibration import plot_calibration
from .common import Output, check_output, describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a calibration, .npz or .mat")
    parser.add_argument(
        "-o", "--picture", metavar="FILE", help=".png, .pdf or .svg (its name with .png)"
    )


def run(options: argparse.Namespace) -> Output:
    calibration, path = Calibration.load(options.file), Path(options.file)
    picture = options.picture or f"{path.stem}.png"
    check_output(picture, [options.file])
    title = f"{path.name}: {calibration.method} calibration"
    if calibration.predicted_error_db is not None:
        title += f", predicted error {calibration.predicted_error_db:.1f} dB"
    plot_calibration(picture, calibration, title)
    document, text = describe(calibration)
    return document | {"picture": picture}, f"{text}\nPlotted in {picture}"
