"""The result of every method: the users' mismatch and the base station's, over a band."""

from dataclasses import dataclass, field
from datetime import datetime, timezone
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..antennas import AntennaArray
from ..archive import PathLike, read_arrays, restore_axes, write_arrays
from ..checks import Array
from ..slopes import find_slopes, nearest_subcarriers, ramps

FORMAT = "gr-nrc calibration"
VERSION = 1

# Each stored field, with its number of axes.
_REQUIRED = {
    "subcarriers": 1,
    "user_response": 2,
    "matrices": 3,
    "matrix_index": 1,
    "row_response": 2,
    "column_response": 2,
    "method": 0,
    "created": 0,
    "dead_antennas": 1,
    "silent_users": 1,
}
_OPTIONAL = {"predicted_error_db": 0, "center_freq": 0, "subcarrier_spacing": 0}
_STORED = _REQUIRED | _OPTIONAL | {"positions": 2, "scattering": 2}


def _now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The mismatch in downlink = diag(a) uplink^T B. Methods make one; `at` gives a and B.

    On the f-th of `subcarriers`, a = user_response[f] and
    B = diag(row_response[f]) matrices[matrix_index[f]] diag(column_response[f]).
    Entries of dead antennas and silent users are zero. A method that calibrates the base
    station alone has one column of ones for `user_response`, which serves any number of users.
    """

    array: AntennaArray
    subcarriers: Array
    user_response: Array
    matrices: Array
    matrix_index: Array
    row_response: Array
    column_response: Array
    method: str
    predicted_error_db: float | None = None
    dead_antennas: list[int] = field(default_factory=list)
    silent_users: list[int] = field(default_factory=list)
    center_freq: float | None = None
    subcarrier_spacing: float | None = None
    created: str = field(default_factory=_now)

    def __post_init__(self) -> None:
        checks.instance("array", self.array, AntennaArray)
        subcarriers = checks.subcarrier_indices("subcarriers", self.subcarriers)
        count, antennas = len(subcarriers), len(self.array)
        clean: dict[str, Any] = {"subcarriers": subcarriers}
        shapes: dict[str, dict[str, int | None]] = {
            "user_response": {"subcarriers": count, "users": None},
            "matrices": {"groups": None, "antennas": antennas, "antennas_": antennas},
            "row_response": {"subcarriers": count, "antennas": antennas},
            "column_response": {"subcarriers": count, "antennas": antennas},
        }
        for name, axes in shapes.items():
            clean[name] = checks.complex_array(name, getattr(self, name), **axes)
        for name, limit in {
            "matrix_index": len(clean["matrices"]),
            "dead_antennas": antennas,
            "silent_users": clean["user_response"].shape[1],
        }.items():
            values = checks.numeric(name, getattr(self, name)).ravel().tolist()
            clean[name] = [checks.integer(f"each of {name}", i, 0, limit - 1) for i in values]
        if len(clean["matrix_index"]) != count:
            raise ValueError(f"matrix_index must have {count} entries, one for each subcarrier")
        clean["matrix_index"] = np.array(clean["matrix_index"])
        for name in _OPTIONAL:
            if getattr(self, name) is not None:
                clean[name] = checks.number(name, getattr(self, name))
        self.__dict__.update(clean)

    def __repr__(self) -> str:
        return f"Calibration({self.method}, {self.array}, {len(self.subcarriers)} subcarriers)"

    @cached_property
    def users(self) -> int | None:
        """The number of users, or None where only the base station is calibrated."""
        any_number = self.user_response.shape[1] == 1 and np.all(self.user_response == 1)
        return None if any_number else self.user_response.shape[1]

    def at(self, subcarrier: int) -> tuple[Array, Array]:
        """Return a, (K,), and the dense B, (N, N), on any subcarrier within the band."""
        users, rows, index, columns = self.factors([subcarrier])
        return users[0], rows[0][:, None] * self.matrices[index[0]] * columns[0]

    def factors(self, subcarriers: ArrayLike) -> tuple[Array, Array, Array, Array]:
        """Return user response, row response, matrix index and column response there.

        A subcarrier in a gap takes the nearest measured one's, moved along each chain's delay.
        """
        wanted = checks.subcarrier_indices("subcarriers", subcarriers)
        low, high = self.subcarriers.min(), self.subcarriers.max()
        outside = wanted[(wanted < low) | (wanted > high)]
        if len(outside):
            raise ValueError(
                f"calibration is for another band: subcarrier {outside[0]} is outside its "
                f"subcarriers {low} to {high}; calibrate on this band"
            )
        nearest = nearest_subcarriers(self.subcarriers, wanted)
        gaps = wanted - self.subcarriers[nearest]

        def follow(response: Array) -> Array:
            if not gaps.any():
                return response[nearest]
            return response[nearest] * ramps(gaps, find_slopes(response, self.subcarriers))

        return (
            follow(self.user_response),
            follow(self.row_response),
            self.matrix_index[nearest],
            follow(self.column_response),
        )

    def save(self, path: PathLike) -> None:
        """Write .npz, or MATLAB's .mat if `path` ends so. An old file stays whole until then."""
        write_arrays(path, to_fields(self))

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Read a file that `save` wrote."""
        return from_fields(read_arrays(path, ["format", "version", *_STORED]), str(path))


def to_fields(calibration: Calibration) -> dict[str, Array]:
    """Return the named arrays that files and messages hold."""
    fields = {name: getattr(calibration, name) for name in _REQUIRED | _OPTIONAL}
    fields |= {"positions": calibration.array.positions, "scattering": calibration.array.scattering}
    fields |= {"format": FORMAT, "version": VERSION}
    return {name: np.asarray(value) for name, value in fields.items() if value is not None}


def from_fields(fields: dict[str, Any], source: str) -> Calibration:
    """Undo `to_fields`. Errors name `source`."""
    form, version = (np.ravel(fields.get(key, [])).tolist() for key in ("format", "version"))
    if form != [FORMAT] or len(version) != 1:
        raise ValueError(f"{source} is not a gr-nrc calibration; gr_nrc calibrate makes one")
    if version != [VERSION]:
        raise ValueError(
            f"{source} has format version {version[0]}, newer than the version {VERSION} "
            "that this gr-nrc reads; update gr-nrc"
        )
    missing = [name for name in [*_REQUIRED, "positions"] if name not in fields]
    if missing:
        raise ValueError(f"{source} is damaged: it lacks {', '.join(missing)}; calibrate again")
    arrays = {k: restore_axes(np.asarray(v), _STORED[k]) for k, v in fields.items() if k in _STORED}
    values: dict[str, Any] = {k: v.item() if v.ndim == 0 else v for k, v in arrays.items()}
    try:
        return Calibration(
            AntennaArray(values.pop("positions"), values.pop("scattering", None)), **values
        )
    except ValueError as error:
        raise ValueError(f"{source} is damaged: {error}") from None
