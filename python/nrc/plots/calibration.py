"""A calibration at a glance."""

from typing import Any

import numpy as np

from ..core.archive import PathLike
from ..core.calibration.result import Calibration
from ..core.checks import Array
from ..core.slopes import find_slopes, ramps
from .canvas import new_figure, save_figure

_CURVES = 32
_FLOOR_DB = -60


def plot_calibration(path: PathLike, calibration: Calibration, title: str) -> None:
    figure, (gain, phase, coupling, delay, band_gain, band_phase) = new_figure(2, 3, 4.4, 3.5)
    order = np.argsort(calibration.subcarriers)
    carriers = calibration.subcarriers[order]
    live = calibration.live_antennas
    chains = calibration.chain_gains[order][:, live]
    middle = chains[len(chains) // 2]

    _over_array(gain, calibration, live, _db(middle), "Gain", "dB", cmap="viridis")
    reach = 180 if np.abs(np.angle(middle)).max() > np.pi / 2 else None
    colours = {"cmap": "twilight", "vmin": -reach, "vmax": reach} if reach else {"cmap": "coolwarm"}
    _over_array(phase, calibration, live, np.angle(middle, deg=True), "Phase", "degrees", **colours)

    B = calibration.at(carriers[len(carriers) // 2])[1]
    level = np.maximum(_db(B) - np.median(_db(middle)), _FLOOR_DB)
    figure.colorbar(
        coupling.imshow(level, "magma", vmin=_FLOOR_DB, vmax=0), ax=coupling, label="dB"
    )
    coupling.set(title="Coupling: the entries of B", xlabel="Antenna", ylabel="Antenna")

    slopes = find_slopes(chains, carriers)
    spacing = calibration.subcarrier_spacing
    scale, unit = (1e9 / spacing, "ns") if spacing else (100, "% of a symbol")
    delay.bar(live, -slopes / (2 * np.pi) * scale, color="#0072B2")
    delay.set(title="Delay: transmit minus receive", xlabel="Antenna", ylabel=unit)

    flat = chains * ramps(carriers, -slopes)
    shown = (flat * np.exp(-1j * np.angle(flat.sum(axis=0))))[:, :: -(-len(live) // _CURVES)]
    for axes, values, name, unit in [
        (band_gain, _db(shown), "Gain over the band", "dB"),
        (band_phase, np.angle(shown, deg=True), "Phase over the band, less the delay", "degrees"),
    ]:
        axes.plot(carriers, values, linewidth=0.8, marker="." if len(carriers) == 1 else "")
        axes.set(title=name, xlabel="Subcarrier", ylabel=unit)
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -1), max(high, 1))  # or rounding would fill the panel
    for axes in (delay, band_gain, band_phase):
        axes.grid(alpha=0.3)
    for axis in (delay.xaxis, coupling.xaxis, coupling.yaxis, band_gain.xaxis, band_phase.xaxis):
        axis.get_major_locator().set_params(integer=True)
    figure.suptitle(title.replace("$", r"\$"))
    save_figure(figure, path)


def _db(values: Array) -> Array:
    return 20 * np.log10(np.maximum(np.abs(values), 1e-10))


def _over_array(
    axes: Any,
    calibration: Calibration,
    live: Array,
    values: Array,
    name: str,
    unit: str,
    **colours: Any,
) -> None:
    """Draw the array as seen along the axis in which it is thinnest."""
    positions = calibration.array.positions
    seen = np.sort(np.argsort(-np.ptp(positions, axis=0), kind="stable")[:2])
    x, y = positions[:, seen].T
    size = float(np.clip(9000 / len(x), 8, 250))
    dots = axes.scatter(
        x[live], y[live], size, values, edgecolors="#555555", linewidths=0.4, **colours
    )
    marks = []
    if dead := calibration.dead_antennas:
        axes.scatter(x[dead], y[dead], size, "red", marker="x")
        marks.append("crosses are dead")
    if unmeasured := calibration.unmeasured_antennas:
        axes.scatter(x[unmeasured], y[unmeasured], size, "#555555", marker="$?$", linewidths=0)
        marks.append("? is unmeasured")
    axes.figure.colorbar(dots, ax=axes, label=unit)
    labels = [f"{'xyz'[axis]} (wavelengths)" for axis in seen]
    axes.set(
        title=f"{name} ({', '.join(marks)})" if marks else name, xlabel=labels[0], ylabel=labels[1]
    )
    axes.margins(0.12)
    axes.set_aspect("equal", "datalim")
