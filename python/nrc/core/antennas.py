"""The geometry of a base station's antenna array."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from . import checks
from .checks import Array


class AntennaArray:
    """Antennas at `positions`, (N, 2) or (N, 3) in wavelengths.

    `scattering` is the array's N x N S matrix, where it is known.
    """

    def __init__(self, positions: ArrayLike, scattering: ArrayLike | None = None) -> None:
        points = checks.numeric("positions", positions)
        if points.ndim != 2 or points.shape[1] not in (2, 3) or points.dtype.kind == "c":
            raise ValueError(f"positions must be real, of shape (N, 2) or (N, 3): {points.shape}")
        count = checks.integer("the number of positions", len(points), 1, checks.MAX_ANTENNAS)
        if not np.all(np.abs(points.astype(float)) < 1e9):
            raise ValueError("positions must be finite numbers, in wavelengths")
        self.positions: Array = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
        self.positions.flags.writeable = False
        together = np.argwhere(np.triu(self.distances < 1e-6, 1))
        if len(together):
            first, second = together[0]
            raise ValueError(
                f"positions puts antennas {first} and {second} at the same point; "
                "move the two ports of a dual-polarised element slightly apart"
            )
        self.scattering: Array | None = None
        if scattering is not None:
            self.scattering = checks.complex_array(
                "scattering", scattering, ports=count, ports_=count
            ).astype(complex)

    @classmethod
    def rectangular(cls, rows: int, cols: int, spacing: float = 0.5) -> "AntennaArray":
        """A grid numbered row by row, `spacing` wavelengths apart."""
        rows, cols = checks.integer("rows", rows, 1), checks.integer("cols", cols, 1)
        checks.integer("the number of antennas, rows x cols,", rows * cols, 1, checks.MAX_ANTENNAS)
        row, col = np.divmod(np.arange(rows * cols), cols)
        return cls(np.column_stack([col, row]) * checks.positive("spacing", spacing))

    @cached_property
    def distances(self) -> Array:
        """The N x N distances between antennas, in wavelengths."""
        return cdist(self.positions, self.positions)

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        known = "" if self.scattering is None else ", with scattering"
        return f"AntennaArray({len(self)} antennas{known})"
