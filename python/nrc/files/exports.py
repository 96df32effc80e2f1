"""A calibration written out plainly, for programs that do not use gr-nrc."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.archive import PathLike, atomic_write, write_arrays
from ..core.calibration.result import Calibration

FORMAT = "gr-nrc export"
VERSION = 1
SUFFIXES = (".mat", ".npz", ".csv")

DENSE_CONVENTION = (
    "On subcarriers[f], downlink (K x N) = diag(a[f,:]) * uplink.' (K x N) * B[f,:,:], where .' "
    "transposes without conjugating. Precode with inv(B) * U * inv(diag(a)), where U is the "
    "precoder of uplink.'. Leave out dead_antennas, unmeasured_antennas and silent_users, whose "
    "entries are zero. Numbering starts at 0."
)
CSV_CONVENTION = (
    "b = 10^(gain_db/20) * exp(j*phase_deg*pi/180) is the antenna's transmit gain over its receive "
    "gain: downlink = b * uplink, up to one factor for each user and subcarrier. Divide the "
    "antenna's precoding weight by b. This is the diagonal of B, without the coupling between "
    "antennas. Numbering starts at 0."
)
_MAT_BYTES = 2**32  # in one variable of a version 5 file


def export(path: PathLike, calibration: Calibration) -> str:
    """Write the kind of file that the ending of `path` names, and return its convention."""
    suffix = checks.choice(f"the ending of {path}", Path(path).suffix.lower(), SUFFIXES)
    if suffix == ".csv":
        _write_table(path, calibration)
        return CSV_CONVENTION
    write_arrays(path, _dense(calibration))
    return DENSE_CONVENTION


def _dense(calibration: Calibration) -> dict[str, Any]:
    shape = (len(calibration.subcarriers), *calibration.matrices.shape[1:])
    if 16 * np.prod(shape) >= _MAT_BYTES:
        raise ValueError(
            f"a dense B of shape {shape} is beyond the limit of 4 GB; "
            "export fewer subcarriers at a time, or a CSV file"
        )
    matrices = calibration.matrices.astype(complex)[calibration.matrix_index]
    matrices *= calibration.row_response[:, :, None]
    matrices *= calibration.column_response[:, None]
    fields: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "convention": DENSE_CONVENTION,
        "subcarriers": calibration.subcarriers,
        "a": calibration.user_response,
        "B": matrices,
        "positions": calibration.array.positions,
    }
    for name in ("dead_antennas", "unmeasured_antennas", "silent_users"):
        fields[name] = np.array(getattr(calibration, name), int)
    for name in ("predicted_error_db", "center_freq", "subcarrier_spacing"):
        if getattr(calibration, name) is not None:
            fields[name] = getattr(calibration, name)
    return fields


def _write_table(path: PathLike, calibration: Calibration) -> None:
    """One row for each subcarrier and calibrated antenna, under comments."""
    live = calibration.live_antennas
    gains = calibration.chain_gains[:, live]
    columns = [
        np.repeat(calibration.subcarriers, len(live)),
        np.tile(live, len(gains)),
        20 * np.log10(np.maximum(np.abs(gains), 1e-15)).ravel(),
        np.angle(gains, deg=True).ravel(),
    ]
    comments = [f"{FORMAT}, version {VERSION}", CSV_CONVENTION]
    for name in ("dead_antennas", "unmeasured_antennas", "center_freq", "subcarrier_spacing"):
        if value := getattr(calibration, name):
            comments.append(f"{name}: {value}")
    header = "".join(f"# {line}\n" for line in comments) + "subcarrier,antenna,gain_db,phase_deg"
    with atomic_write(path) as file:
        np.savetxt(file, np.column_stack(columns), "%d,%d,%.5f,%.4f", header=header, comments="")
