"""Users' own measurements, from .npz and MATLAB files."""

from typing import Any

from ..core.archive import PathLike, read_arrays, restore_axes, write_arrays
from ..core.calibration.sounding import Sounding

_AXES = {"uplink": 3, "echo": 3, "pilot": 2, "subcarriers": 1, "gain": 0, "measurements": 2}
_NEEDED = ("uplink", "echo", "pilot")


def read_measurements(path: PathLike) -> Sounding | dict[str, Any]:
    """Return a sounding, or the `measurements` and `subcarriers` that the rival methods take."""
    stored = read_arrays(path, _AXES)
    # MATLAB's [] stands for an argument left out.
    fields: dict[str, Any] = {
        name: restore_axes(value, _AXES[name])[()] for name, value in stored.items() if value.size
    }
    missing = [name for name in _NEEDED if name not in fields]
    if missing and "measurements" in fields:
        return {"measurements": fields["measurements"], "subcarriers": fields.get("subcarriers")}
    if missing:
        raise ValueError(
            f"{path} lacks {', '.join(missing)}; a sounding has uplink, echo and pilot, "
            "and an antenna-to-antenna file has measurements"
        )
    fields.pop("measurements", None)
    if stored["echo"].ndim == stored["uplink"].ndim == 2 and fields["pilot"].size > 1:
        # One subcarrier, saved as plain matrices.
        fields["echo"], fields["uplink"] = stored["echo"][None], stored["uplink"][None]
    try:
        return Sounding(**fields)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_sounding(path: PathLike, sounding: Sounding) -> None:
    """Write a file that `gr_nrc calibrate` reads: MATLAB's if `path` ends in .mat, else .npz."""
    write_arrays(
        path, {name: getattr(sounding, name) for name in (*_NEEDED, "subcarriers", "gain")}
    )
