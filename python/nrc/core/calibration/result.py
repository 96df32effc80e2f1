"""The result of every method: the users' mismatch and the base station's, over a band."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..antennas import AntennaArray
from ..archive import PathLike, read_arrays, restore_axes, write_arrays
from ..checks import Array
from ..linalg import diagonals
from .interpolation import Interpolation

FORMAT = "gr-nrc calibration"
# The version rises only when an older release would misread a file. It skips what it does not know.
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
_FINDINGS = {"excluded_subcarriers": 1, "gain_steps_db": 2, "unmeasured_antennas": 1, "notes": 0}
_STORED = _REQUIRED | _OPTIONAL | _FINDINGS | {"positions": 2, "scattering": 2}


def _now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The mismatch in downlink = diag(a) uplink^T B. Methods make one; `at` gives a and B.

    On the f-th of `subcarriers`, a = user_response[f] and
    B = diag(row_response[f]) matrices[matrix_index[f]] diag(column_response[f]).
    Entries of dead or unmeasured antennas and of silent users are zero. A calibration of the base
    station alone has one column of ones for `user_response`, which serves any number of users.

    Attributes:
        excluded_subcarriers: those that were given, but were empty or spoilt.
        gain_steps_db: (capture, N), each chain's gain in each capture against the last.
        unmeasured_antennas: those of which the input said too little. They may well work.
        notes: what was mended in the input, or is suspect. A good input gets none.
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
    excluded_subcarriers: list[int] = field(default_factory=list)
    gain_steps_db: Array | None = None
    unmeasured_antennas: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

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
        for name, (low, high) in {
            "matrix_index": (0, len(clean["matrices"]) - 1),
            "dead_antennas": (0, antennas - 1),
            "unmeasured_antennas": (0, antennas - 1),
            "silent_users": (0, clean["user_response"].shape[1] - 1),
            "excluded_subcarriers": (-checks.MAX_FFT_LEN, checks.MAX_FFT_LEN),
        }.items():
            values = checks.numeric(name, getattr(self, name)).ravel().tolist()
            clean[name] = [checks.integer(f"each of {name}", i, low, high) for i in values]
        if len(clean["matrix_index"]) != count:
            raise ValueError(f"matrix_index must have {count} entries, one for each subcarrier")
        clean["matrix_index"] = np.array(clean["matrix_index"])
        for name in _OPTIONAL:
            if getattr(self, name) is not None:
                clean[name] = checks.number(name, getattr(self, name))
        if self.gain_steps_db is not None:
            clean["gain_steps_db"] = checks.complex_array(
                "gain_steps_db", self.gain_steps_db, captures=None, antennas=antennas
            ).real.astype(float)
        if not isinstance(self.notes, list | tuple):
            raise ValueError(f"notes must be a list of sentences, not {type(self.notes).__name__}")
        clean["notes"] = [" ".join(str(note).split()) for note in self.notes]
        self.__dict__.update(clean)

    def __repr__(self) -> str:
        return f"Calibration({self.method}, {self.array}, {len(self.subcarriers)} subcarriers)"

    @cached_property
    def users(self) -> int | None:
        """The number of users, or None where only the base station is calibrated."""
        any_number = self.user_response.shape[1] == 1 and np.all(self.user_response == 1)
        return None if any_number else self.user_response.shape[1]

    @property
    def diagonal(self) -> bool:
        """Whether B has no coupling between antennas."""
        return bool(np.count_nonzero(self.matrices) == np.count_nonzero(diagonals(self.matrices)))

    @property
    def live_antennas(self) -> Array:
        """The antennas that are calibrated: neither dead nor unmeasured."""
        left_out = [*self.dead_antennas, *self.unmeasured_antennas]
        return np.setdiff1d(np.arange(len(self.array)), left_out)

    @property
    def chain_gains(self) -> Array:
        """The diagonal of B on each subcarrier, (F, N)."""
        on_diagonal = diagonals(self.matrices)[self.matrix_index]
        return on_diagonal * self.row_response * self.column_response

    def at(self, subcarrier: int) -> tuple[Array, Array]:
        """Return a, (K,), and the dense B, (N, N), on any subcarrier within the band."""
        users, rows, index, columns = self.factors([subcarrier])
        return users[0], rows[0][:, None] * self.matrices[index[0]] * columns[0]

    def factors(self, subcarriers: ArrayLike) -> tuple[Array, Array, Array, Array]:
        """Return user response, row response, matrix index and column response there.

        In a gap they are interpolated, along each chain's delay.
        """
        wanted = checks.subcarrier_indices("subcarriers", subcarriers)
        low, high = self._band
        outside = wanted[(wanted < low) | (wanted > high)]
        if len(outside):
            raise ValueError(
                f"calibration is for another band: subcarrier {outside[0]} is outside its "
                f"subcarriers {low} to {high}; calibrate on this band"
            )
        return self._factors_at(wanted)

    def without_users(self) -> "Calibration":
        """Return B alone. It precodes for any users, who then need a downlink pilot."""
        return replace(self, user_response=np.ones((len(self.subcarriers), 1)), silent_users=[])

    def on_grid(
        self,
        subcarriers: ArrayLike,
        subcarrier_spacing: float | None = None,
        center_freq: float | None = None,
    ) -> "Calibration":
        """Return this calibration on other `subcarriers`, which must lie within its band.

        They are `subcarrier_spacing` Hz apart, round `center_freq`; both are its own by default.
        A calibration that does not record its own spacing or centre is taken to have the new one.
        """
        wanted = checks.subcarrier_indices("subcarriers", subcarriers)
        spacing, centre = self.subcarrier_spacing, self.center_freq
        if subcarrier_spacing is not None:
            spacing = checks.positive("subcarrier_spacing", subcarrier_spacing)
        if center_freq is not None:
            centre = checks.number("center_freq", center_freq, 0)
        places = wanted.astype(float)
        own_spacing = self.subcarrier_spacing or spacing
        shift = centre - self.center_freq if centre and self.center_freq else 0.0
        if own_spacing and spacing:
            places = np.round((places * spacing + shift) / own_spacing, 6)
        elif shift:
            raise ValueError("center_freq moves only a known grid; give subcarrier_spacing too")

        low, high = self._band
        slack = 0.5  # a subcarrier is one spacing wide
        if places.min() < low - slack or places.max() > high + slack:
            own, asked = (
                self._span(*ends, own_spacing) for ends in [(low, high), (min(places), max(places))]
            )
            raise ValueError(
                f"calibration is for another band: it covers {own}, and this grid {asked}; "
                "use only subcarriers within that, or calibrate on this band"
            )
        users, rows, index, columns = self._factors_at(places)
        used, index = np.unique(index, return_inverse=True)
        return replace(
            self,
            subcarriers=wanted,
            user_response=users,
            matrices=self.matrices[used],
            matrix_index=index,
            row_response=rows,
            column_response=columns,
            center_freq=centre,
            subcarrier_spacing=spacing,
            excluded_subcarriers=[],
        )

    @cached_property
    def _band(self) -> tuple[int, int]:
        """The lowest and the highest subcarrier. A spoilt one at the edge is still served."""
        given = [*self.subcarriers.tolist(), *self.excluded_subcarriers]
        return min(given), max(given)

    def _span(self, low: float, high: float, spacing: float | None) -> str:
        if spacing is None:
            return f"subcarriers {low:g} to {high:g}"
        low, high = (((self.center_freq or 0) + place * spacing) / 1e6 for place in (low, high))
        return f"{low:.10g} to {high:.10g} MHz" + ("" if self.center_freq else " from the centre")

    def _factors_at(self, places: Array) -> tuple[Array, Array, Array, Array]:
        between = Interpolation(self.subcarriers, self.matrix_index, places)
        users = self.user_response
        return (
            users[between.nearest] if self.users is None else between.follow(users),
            between.follow(self.row_response),
            self.matrix_index[between.nearest],
            between.follow(self.column_response),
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
    findings = {name: getattr(calibration, name) for name in _FINDINGS}
    findings["notes"] = "\n".join(calibration.notes)
    fields |= {name: value for name, value in findings.items() if value is not None and len(value)}
    fields |= {"format": FORMAT, "version": VERSION}
    return {name: np.asarray(value) for name, value in fields.items() if value is not None}


def from_fields(fields: dict[str, Any], source: str) -> Calibration:
    """Undo `to_fields`. Errors name `source`."""
    form, version = (np.ravel(fields.get(key, [])).tolist() for key in ("format", "version"))
    if form == ["gr-nrc export"]:
        raise ValueError(f"{source} is an export, for other programs; give the calibration itself")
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
    values["notes"] = str(values.get("notes", "")).splitlines()
    try:
        return Calibration(
            AntennaArray(values.pop("positions"), values.pop("scattering", None)), **values
        )
    except ValueError as error:
        raise ValueError(f"{source} is damaged: {error}") from None
