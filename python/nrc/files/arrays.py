"""An antenna array, from whichever description the user has."""

import re

from ..core.antennas import AntennaArray
from ..core.archive import PathLike
from .positions import read_positions
from .touchstone import read_scattering


def load_array(
    grid: str = "",
    spacing: float = 0.5,
    positions: PathLike = "",
    touchstone: PathLike = "",
    frequency: float | None = None,
    units: str | None = None,
) -> AntennaArray:
    """Make an array from a `grid` such as "10x10", or else from a CSV file of `positions`.

    Args:
        spacing: the grid's, in wavelengths.
        touchstone: a file with the array's S, ports in the antennas' order.
        frequency: in Hz. It picks the Touchstone point, and turns metres into wavelengths.
        units: of `positions`: "wavelengths", "m", "cm" or "mm". By default what its header says,
            and otherwise metres if there is a `frequency`.
    """
    if positions:
        array = AntennaArray(read_positions(positions, frequency, units))
    elif shape := re.fullmatch(r"\s*(\d{1,9})\s*[xX\u00d7]\s*(\d{1,9})\s*", str(grid)):
        array = AntennaArray.rectangular(int(shape[1]), int(shape[2]), spacing)
    else:
        raise ValueError(f"the array must be a grid of rows x columns, such as 10x10, not {grid!r}")
    return with_touchstone(array, touchstone, frequency)


def with_touchstone(
    array: AntennaArray, touchstone: PathLike, frequency: float | None
) -> AntennaArray:
    if not touchstone:
        return array
    scattering = read_scattering(touchstone, frequency)
    if len(scattering) != len(array):
        raise ValueError(
            f"{touchstone} has {len(scattering)} ports, but the array has {len(array)} antennas; "
            "give the file of this array"
        )
    return AntennaArray(array.positions, scattering)
