"""gr_nrc check"""

import argparse
import math

from ..core.calibration.check import Check, check_calibration
from ..core.calibration.result import Calibration
from ..core.calibration.screening import screen
from ..core.calibration.sounding import Capture
from ..core.wording import spell_numbers
from ..files.recordings import Recording
from .common import Output, labelled, table
from .progress import Progress
from .sources import Source, read_sources, recorded_soundings

_CAPTURES_LISTED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("calibration", metavar="CAL", help="a calibration, .npz or .mat")
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="fresh soundings, channel pairs or recordings of its array, with any users",
    )


def run(options: argparse.Namespace) -> Output:
    calibration = Calibration.load(options.calibration)
    captures: list[Capture] = []
    for path, source in zip(options.files, read_sources(options.files), strict=True):
        captures += _captures(path, source, calibration)
    with Progress(f"Checking {len(calibration.array)} antennas"):
        screened = screen(captures)
        with screened.explaining_noise():
            check = check_calibration(calibration, screened.captures)
    notes = screened.all_notes
    document = {
        "measured_error_db": check.measured_error_db,
        "predicted_error_db": calibration.predicted_error_db,
        "noise_db": check.noise_db,
        "capture_errors_db": check.capture_errors_db,
        "moved_antennas": check.moved_antennas,
        "dead_antennas": check.dead_antennas,
        "gain_changes_db": check.gain_changes_db.tolist(),
        "phase_changes_deg": check.phase_changes_deg.tolist(),
        "notes": notes,
    }
    return document, _describe(check, calibration, notes)


def _captures(path: str, source: Source, calibration: Calibration) -> list[Capture]:
    if isinstance(source, dict):
        raise ValueError(
            f"{path} holds antenna-to-antenna measurements, which have no downlink to predict; "
            "give soundings or channel pairs"
        )
    if not isinstance(source, Recording):
        return source
    link, spacing = source.link, calibration.subcarrier_spacing
    if spacing and not math.isclose(spacing, link.samp_rate / link.fft_len):
        raise ValueError(
            f"{path} has subcarriers {link.samp_rate / link.fft_len:.10g} Hz apart, and the "
            f"calibration {spacing:.10g}; move it to that grid with Calibration.on_grid"
        )
    return recorded_soundings(source)


def _describe(check: Check, calibration: Calibration, notes: list[str]) -> str:
    measured = f"{check.measured_error_db:.1f} dB"
    if check.noise_db > check.measured_error_db - 10:
        measured += f", of which up to {check.noise_db:.1f} dB is the captures' own noise"
    lines = [("Measured error", measured)]
    if calibration.predicted_error_db is not None:
        lines.append(("Predicted error", f"{calibration.predicted_error_db:.1f} dB"))
    errors = check.capture_errors_db
    if len(errors) > _CAPTURES_LISTED:
        lines.append(
            ("Each capture", f"{len(errors)}, from {min(errors):.1f} to {max(errors):.1f} dB")
        )
    elif len(errors) > 1:
        lines.append(("Each capture", ", ".join(f"{error:.1f}" for error in errors) + " dB"))
    lines.append(("Moved antennas", spell_numbers(check.moved_antennas) or "none"))
    text = labelled(lines + [("Note", note) for note in notes])
    rows = [
        [str(n), "dead", ""]
        if n in check.dead_antennas
        else [str(n), f"{check.gain_changes_db[n]:+.1f}", f"{check.phase_changes_deg[n]:+.0f}"]
        for n in check.moved_antennas
    ]
    header = ["Antenna", "Gain (dB)", "Phase (degrees)"]
    return f"{text}\n\n{table([header, *rows])}" if rows else text
