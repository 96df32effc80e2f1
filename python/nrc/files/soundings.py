"""Users' own measurements, from .npz, MATLAB and HDF5 files."""

from typing import Any

from ..core.archive import PathLike, read_arrays, restore_axes, write_arrays
from ..core.calibration.sounding import Capture, ChannelPair, Sounding
from ..core.checks import Array

_SOUNDING = ("uplink", "echo", "pilot")
_PAIR = ("uplink", "downlink")
_OPTIONAL = {"subcarriers": 1, "gain": 0}  # with their numbers of axes


def read_measurements(path: PathLike) -> list[Capture] | dict[str, Any]:
    """Return a file's captures, or the `measurements` and `subcarriers` that the rivals take."""
    stored = read_arrays(path, [*_SOUNDING, "downlink", "measurements", *_OPTIONAL])
    # MATLAB's [] stands for an argument left out.
    arrays = {name: value for name, value in stored.items() if value.size}
    extras = {
        name: restore_axes(arrays[name], axes)[()]
        for name, axes in _OPTIONAL.items()
        if name in arrays
    }
    subcarriers = extras.get("subcarriers")
    try:
        if arrays.keys() >= set(_SOUNDING):
            return _soundings(arrays, extras)
        if "measurements" in arrays:
            return {"measurements": arrays["measurements"], "subcarriers": subcarriers}
        if arrays.keys() >= set(_PAIR):
            return _pairs(arrays["uplink"], arrays["downlink"], subcarriers)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    meant = _SOUNDING if arrays.keys() & {"echo", "pilot"} or not arrays else _PAIR
    raise ValueError(
        f"{path} lacks {', '.join(name for name in meant if name not in arrays)}; a sounding has "
        "uplink, echo and pilot, a channel pair has uplink and downlink, "
        "and an antenna-to-antenna file has measurements"
    )


def write_sounding(path: PathLike, sounding: Sounding) -> None:
    """Write a file that `gr_nrc calibrate` reads: MATLAB's if `path` ends in .mat, else .npz."""
    write_arrays(path, {name: getattr(sounding, name) for name in (*_SOUNDING, *_OPTIONAL)})


def _soundings(arrays: dict[str, Array], extras: dict[str, Any]) -> list[Capture]:
    uplink, echo, pilot = (arrays[name] for name in _SOUNDING)
    if uplink.ndim == echo.ndim == 2 and pilot.size > 1:  # one subcarrier, as plain matrices
        uplink, echo = uplink[None], echo[None]
    return [Sounding(*both, pilot, **extras) for both in _by_capture(uplink, echo, "echo")]


def _pairs(uplink: Array, downlink: Array, subcarriers: Array | None) -> list[Capture]:
    if uplink.ndim == downlink.ndim == 2:
        reference_antenna = uplink.shape == downlink.shape
        if reference_antenna and uplink.shape[0] == uplink.shape[1]:
            if subcarriers is None:
                raise ValueError(
                    "square matrices could be one subcarrier or one user; add subcarriers"
                )
            reference_antenna = subcarriers.size > 1
        if reference_antenna:
            downlink = downlink[:, None]
        else:
            uplink, downlink = uplink[None], downlink[None]
    return [ChannelPair(*both, subcarriers) for both in _by_capture(uplink, downlink, "downlink")]


def _by_capture(uplink: Array, other: Array, name: str) -> list[tuple[Array, Array]]:
    """Split arrays that have a first axis of captures, and restore axes that MATLAB dropped."""
    if other.ndim < 4:
        return [(restore_axes(uplink, 3), restore_axes(other, 3))]
    uplink = restore_axes(uplink, 4)
    if uplink.ndim != 4 or len(uplink) != len(other):
        raise ValueError(
            f"uplink has shape {uplink.shape} and {name} {other.shape}; "
            "give both the same captures, along the first axis"
        )
    return list(zip(uplink, other, strict=True))
