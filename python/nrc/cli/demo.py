"""gr_nrc demo"""

import argparse
from typing import Any

from ..core import checks
from ..core.calibration import precoding
from ..core.calibration.estimate import METHODS
from ..core.waveform import qam
from ..core.waveform.link import Link, centred_carriers
from ..files.channels import read_channels
from ..flowgraphs.comparison import CASES, Comparison
from ..flowgraphs.radio_link import compare_on_radios
from ..flowgraphs.symbol_link import compare_on_symbols
from ..plots.canvas import picture_format
from ..plots.constellations import plot_constellations
from ..sim.channel import ChannelModel
from ..sim.propagation import normalise_captures
from ..studies.case import default_users
from .common import Output, add_array_arguments, array_from, check_output, table

_ECHO_GAIN = 2.5  # makes up for half of the virtual radio's path loss, and leaves room for peaks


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
    add_array_arguments(parser)


def run(options: argparse.Namespace) -> Output:
    picture_format(options.picture)
    for path in filter(None, [options.picture, options.output]):
        check_output(path, [options.channels, options.positions, options.touchstone])
    link, result = _compare(options)
    plot_constellations(options.picture, result.symbols, result.sinr_db)
    if options.output:
        result.calibration.save(options.output)

    predicted = result.calibration.predicted_error_db
    document: dict[str, Any] = {
        "antennas": link.antennas,
        "users": link.users,
        "method": options.method,
        "sinr_db": result.sinr_db,
        "spectral_efficiency": result.spectral_efficiency,
        "calibration_error_db": result.calibration_error_db,
        "predicted_error_db": predicted,
        "picture": options.picture,
    }
    rows = [["Precoding", "SINR (dB)", "Spectral efficiency (bit/s/Hz)"]]
    rows += [[c, f"{result.sinr_db[c]:.1f}", f"{result.spectral_efficiency[c]:.1f}"] for c in CASES]
    lines = [
        f"{link.antennas} antennas, {link.users} users, {len(link.subcarriers)} subcarriers, "
        f"{options.scheme.upper()}, {options.method} calibration, "
        + ("on virtual radios" if options.radio else "on a simulated channel"),
        "",
        table(rows),
        "",
        f"Calibration error: {result.calibration_error_db:.1f} dB"
        + ("" if predicted is None else f" (predicted from the data: {predicted:.1f} dB)"),
    ]
    if result.payload_intact is not None:
        document["payload_intact"] = result.payload_intact
        lines.append(
            "Each user's file arrived byte for byte."
            if result.payload_intact
            else "Some packets were lost."
        )
    return document, "\n".join([*lines, f"Constellations: {options.picture}"])


def _compare(options: argparse.Namespace) -> tuple[Link, Comparison]:
    if not options.radio and (options.locked or options.record):
        raise ValueError("--locked and --record belong to the radios; add --radio virtual")
    if options.radio and options.sparsity is not None:
        raise ValueError("--sparsity is not an option of the base station; leave it out")
    array = array_from(options, "2x4" if options.radio else "10x10")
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
        echo_gain=_ECHO_GAIN if options.radio else 1,
        locked=options.locked,
    )
    shared = {"frames": options.frames, "scheme": options.scheme, "method": options.method}
    if options.pilot_snr is not None:
        names = ["snr_db"] if options.radio else ["pilot_snr_db", "uplink_snr_db"]
        shared |= dict.fromkeys(names, checks.number("--pilot-snr", options.pilot_snr, -100, 100))
    if options.radio:
        return link, compare_on_radios(
            link, record=options.record or "", channels=channels, seed=options.seed, **shared
        )
    model = ChannelModel(link, channels=channels, seed=options.seed)
    return link, compare_on_symbols(model, sparsity=options.sparsity, **shared)
