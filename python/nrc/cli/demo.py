"""gr_nrc demo"""

import argparse
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from ..core import checks
from ..core.calibration import precoding
from ..core.calibration.estimate import METHODS
from ..core.checks import Array
from ..core.waveform import qam
from ..core.waveform.link import Link, centred_carriers
from ..files.channels import read_channels
from ..files.soundings import write_sounding
from ..flowgraphs.comparison import CASES, Comparison
from ..flowgraphs.radio_link import compare_on_radios
from ..flowgraphs.symbol_link import compare_on_symbols
from ..plots.canvas import picture_format
from ..plots.constellations import plot_constellations
from ..sim.channel import ChannelModel
from ..sim.impairments import Impairments
from ..sim.motion import doppler_shifts
from ..sim.propagation import normalise_captures
from ..studies.case import default_users
from .common import Output, add_array_arguments, array_from, check_output, table
from .progress import Progress

_STEPS = 100  # of the progress bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--radio",
        choices=["virtual"],
        help="send OFDM bursts through virtual radios; 2x4 by default, else 10x10",
    )
    add("--users", type=int, help="(one for five antennas, or those in --channels)")
    add("--seed", type=int, default=0, help="of hardware, channels and noise (0)")
    add(
        "--channels",
        metavar="FILE",
        help="measured channels: capture x subcarrier x antenna x user",
    )
    add(
        "--pilot-snr",
        type=float,
        metavar="DB",
        help="of all pilots and the echo; on radios, of the data too",
    )
    add("--method", choices=METHODS, default="joint", help="(joint; iterative is the paper's)")
    add(
        "--sparsity",
        type=float,
        metavar="D",
        help="of the paper's method (0 below 20 users, else 1)",
    )
    add("--scheme", choices=precoding.SCHEMES, default="zf", help="(zf)")
    add("--modulation", choices=qam.BITS, default="qpsk", help="(qpsk)")
    add("--frames", type=int, default=20, help="to score (20)")
    add("--locked", action="store_true", help="the radios' users share the base station's clock")
    add("--record", metavar="NAME", help="record the radios' soundings as SigMF")
    add("--picture", metavar="FILE", default="constellation.png", help="(constellation.png)")
    add("-o", "--output", metavar="FILE", help="save the calibration, as .npz or .mat")
    add(
        "--save-sounding",
        metavar="FILE",
        help="as .npz or .mat: a template for your own, which gr_nrc calibrate reads",
    )
    add(
        "--impairments",
        choices=["bench"],
        help="give the radios filter delays, images, DC, phase noise and a bench's other flaws",
    )
    add(
        "--echo-gain",
        type=float,
        metavar="GAIN",
        help="a fixed amplitude gain for the echo (1; on radios, each user chooses)",
    )
    motion = parser.add_argument_group("moving users: one figure for all, or one each")
    one = motion.add_mutually_exclusive_group()
    one.add_argument("--speed", type=float, nargs="+", metavar="M/S", help="at 3.5 GHz (0)")
    one.add_argument("--doppler", type=float, nargs="+", metavar="HZ", help="the largest shift (0)")
    add_array_arguments(parser)


def run(options: argparse.Namespace) -> Output:
    _check_options(options)
    link, channels = _link(options)
    with Progress("Running the link", _STEPS) as bar:
        result = _compare(options, link, channels, _follower(bar))
    plot_constellations(options.picture, result.symbols, result.sinr_db)
    if options.output:
        result.calibration.save(options.output)
    if options.save_sounding and result.sounding:
        write_sounding(options.save_sounding, result.sounding)

    document: dict[str, Any] = {
        "antennas": link.antennas,
        "users": link.users,
        "method": options.method,
        "sinr_db": result.sinr_db,
        "spectral_efficiency": result.spectral_efficiency,
        "calibration_error_db": result.calibration_error_db,
        "predicted_error_db": result.calibration.predicted_error_db,
        "picture": options.picture,
    }
    if result.payload_intact is not None:
        document["payload_intact"] = result.payload_intact
    shifts = doppler_shifts(link, **_motion(options))
    document |= {"doppler": shifts.tolist(), "sounding": options.save_sounding}
    lines = [*_setting(options, link, shifts), "", *_scores(result), "", *_files(options)]
    return document, "\n".join(lines)


def _check_options(options: argparse.Namespace) -> None:
    """Refuse all that can be refused before the work."""
    for name in ("locked", "record", "impairments"):
        if getattr(options, name) and not options.radio:
            raise ValueError(f"--{name} belongs to the radios; add --radio virtual")
    if options.radio and options.sparsity is not None:
        raise ValueError("--sparsity is not an option of the base station; leave it out")
    picture_format(options.picture)
    if name := options.save_sounding:
        checks.choice(f"the ending of {name}", Path(name).suffix.lower(), (".npz", ".mat"))
        if options.output and Path(name).resolve() == Path(options.output).resolve():
            raise ValueError(f"--save-sounding and --output both name {name}; give each its own")
    for path in filter(None, [options.picture, options.output, options.save_sounding]):
        check_output(path, [options.channels, options.positions, options.touchstone])


def _default_grid(options: argparse.Namespace) -> str:
    return "2x4" if options.radio else "10x10"


def _link(options: argparse.Namespace) -> tuple[Link, Array | None]:
    """Return the link, and the measured channels that shaped it."""
    array = array_from(options, _default_grid(options))
    users, count, channels = default_users(len(array)), None if options.radio else 10, None
    if options.channels:
        channels = normalise_captures(read_channels(options.channels))
        _, count, _, users = channels.shape
    link = Link(
        array,
        users if options.users is None else options.users,
        fft_len=max(128, 1 << (count or 0).bit_length()),
        occupied_carriers=None if count is None else centred_carriers(count),
        modulation=options.modulation,
        echo_gain=options.echo_gain,
        locked=options.locked,
    )
    return link, channels


def _motion(options: argparse.Namespace) -> dict[str, Any]:
    given = {"doppler": options.doppler, "speed": options.speed}
    return {name: np.squeeze(values) for name, values in given.items() if values}


def _follower(bar: Progress) -> Callable[[float], None]:
    """Return a function that moves the bar to a fraction."""
    shown = 0

    def follow(fraction: float) -> None:
        nonlocal shown
        steps = max(int(fraction * _STEPS) - shown, 0)
        shown += steps
        bar.advance(steps)

    return follow


def _compare(
    options: argparse.Namespace,
    link: Link,
    channels: Array | None,
    progress: Callable[[float], None],
) -> Comparison:
    world = {"channels": channels, "seed": options.seed, **_motion(options)}
    shared = {name: getattr(options, name) for name in ("frames", "scheme", "method")}
    if options.pilot_snr is not None:
        names = ["snr_db"] if options.radio else ["pilot_snr_db", "uplink_snr_db"]
        shared |= dict.fromkeys(names, checks.number("--pilot-snr", options.pilot_snr, -100, 100))
    if options.radio:
        world["impairments"] = Impairments.bench() if options.impairments else None
        record = options.record or ""
        return compare_on_radios(link, record=record, progress=progress, **world, **shared)
    model = ChannelModel(link, **world)
    shared |= {"sparsity": options.sparsity, "track": bool(model.doppler.any())}
    return compare_on_symbols(model, progress=progress, **shared)


def _setting(options: argparse.Namespace, link: Link, shifts: Array) -> list[str]:
    place = "virtual radios" if options.radio else "a simulated channel"
    lines = [
        f"{link.antennas} antennas, {link.users} user{'s' * (link.users > 1)}, "
        f"{len(link.subcarriers)} subcarriers, {options.scheme.upper()}, "
        f"{options.method} calibration, on {place}"
        + (" with a bench's flaws" if options.impairments else "")
    ]
    if shifts.any():
        speed = shifts.max() * speed_of_light / link.center_freq
        lines.append(
            f"Users move at up to {speed:.2g} m/s: a Doppler shift of {shifts.max():.3g} Hz "
            f"at {link.center_freq / 1e9:g} GHz"
        )
    return lines


def _scores(result: Comparison) -> list[str]:
    rows = [["Precoding", "SINR (dB)", "Spectral efficiency (bit/s/Hz)"]]
    rows += [[c, f"{result.sinr_db[c]:.1f}", f"{result.spectral_efficiency[c]:.1f}"] for c in CASES]
    predicted = result.calibration.predicted_error_db
    lines = [
        table(rows),
        "",
        f"Calibration error: {result.calibration_error_db:.1f} dB"
        + ("" if predicted is None else f" (predicted from the data alone: {predicted:.1f} dB)"),
    ]
    if result.payload_intact is not None:
        intact = "Each user's file arrived byte for byte."
        lines.append(intact if result.payload_intact else "Some packets were lost.")
    return lines


def _files(options: argparse.Namespace) -> list[str]:
    lines = [f"Constellations: {options.picture}"]
    if options.output:
        lines.append(f"Calibration: {options.output}")
    if options.save_sounding:
        command = ["gr_nrc", "calibrate", options.save_sounding, *_array_arguments(options)]
        lines.append(f"Sounding: {options.save_sounding}; try {shlex.join(command)}")
    return lines


def _array_arguments(options: argparse.Namespace) -> list[str]:
    """Return the arguments that describe the same array to another command."""
    parser = argparse.ArgumentParser()
    add_array_arguments(parser)
    words = [] if options.array or options.positions else ["--array", _default_grid(options)]
    for name, default in vars(parser.parse_args([])).items():
        if getattr(options, name) != default:
            words += [f"--{name.replace('_', '-')}", str(getattr(options, name))]
    return words
