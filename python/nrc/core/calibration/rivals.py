"""The paper's two rivals, which calibrate from antenna-to-antenna measurements.

measurements[f, m, n] is what antenna m receives when antenna n sends a unit pilot. The path
between them is reciprocal, so measurements[m, n] b_m = measurements[n, m] b_n for a diagonal B.
Neither method sees the users or the coupling mismatch, so both need downlink pilots.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from .. import checks
from ..antennas import AntennaArray
from ..checks import Array
from ..linalg import diagonals, power
from .result import Calibration
from .screening import ScreenedPaths, screen_paths

_NEIGHBOURHOOD = 1.45  # times the nearest antenna's distance: takes in a grid's diagonals


def argos(
    measurements: ArrayLike,
    array: AntennaArray,
    subcarriers: ArrayLike | None = None,
    reference: int | None = None,
) -> Calibration:
    """Calibrate each antenna by its direct path to `reference`, by default the central one.

    `measurements` is (N, N) or (F, N, N), receiver x sender. Pairs that were not measured are zero.
    Faulty antennas and empty or spoilt subcarriers are left out, and the result names them.
    """
    screened, reference = _prepare(measurements, array, subcarriers, reference)
    paths = screened.paths
    heard, returned = paths[:, :, reference].copy(), paths[:, reference].copy()
    heard[:, reference] = returned[:, reference] = 1
    live = np.all((heard != 0) & (returned != 0), axis=0)
    return _diagonal(array, screened, returned[:, live] / heard[:, live], live, "argos")


def neighbour_ls(
    measurements: ArrayLike,
    array: AntennaArray,
    subcarriers: ArrayLike | None = None,
    reference: int | None = None,
) -> Calibration:
    """Calibrate by least squares over all neighbouring pairs, with b = 1 at `reference`.

    The arguments are those of `argos`.
    """
    screened, reference = _prepare(measurements, array, subcarriers, reference)
    paths = screened.paths
    apart = np.where(np.eye(len(array)), np.inf, array.distances)
    near = apart <= _NEIGHBOURHOOD * apart.min(axis=0)
    measured = np.all(paths != 0, axis=0)
    measured &= measured.T & np.isfinite(apart)
    # Scattered antennas can form islands of near neighbours; reach further until they join.
    reach = apart.min()
    while (
        _reached((near | near.T) & measured, reference).sum() < _reached(measured, reference).sum()
    ):
        reach *= _NEIGHBOURHOOD
        near |= apart <= reach
    pairs = (near | near.T) & measured
    live = _reached(pairs, reference)
    others = np.flatnonzero(live & (np.arange(len(array)) != reference))

    gains = np.ones((len(paths), len(array)), complex)
    for gain, path in zip(gains, paths * pairs, strict=True):
        system = -path.conj() * path.T
        diagonals(system)[...] = power(path).sum(axis=1)
        gain[others] = np.linalg.solve(system[np.ix_(others, others)], -system[others, reference])
    return _diagonal(array, screened, gains[:, live], live, "neighbour_ls")


RIVALS = {"argos": argos, "neighbour_ls": neighbour_ls}


def _reached(pairs: Array, reference: int) -> Array:
    islands = connected_components(pairs, directed=False)[1]
    return islands == islands[reference]


def _prepare(
    measurements: ArrayLike,
    array: AntennaArray,
    subcarriers: ArrayLike | None,
    reference: int | None,
) -> tuple[ScreenedPaths, int]:
    checks.instance("array", array, AntennaArray)
    paths = checks.numeric("measurements", measurements)
    if paths.shape[-2:] == (len(array),) * 2:
        # An antenna cannot hear itself, and testbeds store anything there, even NaN.
        paths = np.where(np.eye(len(array), dtype=bool), 0, paths.reshape(-1, *paths.shape[-2:]))
    paths = checks.complex_array(
        "measurements", paths, subcarriers=None, antennas=len(array), antennas_=len(array)
    ).astype(complex)
    indices = checks.subcarrier_indices("subcarriers", subcarriers, len(paths))
    screened = screen_paths(paths / max(np.abs(paths).max(), 1e-300), indices)
    if reference is None:
        return screened, _central(screened.paths, array)
    reference = checks.integer("reference", reference, 0, len(array) - 1)
    if reference in screened.faults:
        raise ValueError(
            f"antenna {reference} cannot be the reference: {screened.faults[reference]}; "
            "choose another"
        )
    return screened, reference


def _central(paths: Array, array: AntennaArray) -> int:
    """Of the antennas that were measured against the most others, return the central one."""
    measured = np.all(paths != 0, axis=0)
    partners = (measured & measured.T).sum(axis=0)
    return int(
        np.where(2 * partners > partners.max(), array.distances.sum(axis=0), np.inf).argmin()
    )


def _diagonal(
    array: AntennaArray, screened: ScreenedPaths, gains: Array, live: Array, method: str
) -> Calibration:
    if live.sum() < min(2, len(array)):
        raise ValueError(
            "measurements has no path, both ways, between the reference antenna and another; "
            "measure them, or choose another reference"
        )
    for note in screened.notes:
        warnings.warn(note, stacklevel=3)
    subcarriers = screened.subcarriers
    columns = np.ones((len(subcarriers), len(array)), complex)
    columns[:, live] = gains
    return Calibration(
        array,
        subcarriers,
        user_response=np.ones((len(subcarriers), 1)),
        matrices=np.diag(live.astype(complex))[None],
        matrix_index=np.zeros(len(subcarriers)),
        row_response=np.ones(columns.shape),
        column_response=columns,
        method=method,
        dead_antennas=screened.dead,
        unmeasured_antennas=np.setdiff1d(np.flatnonzero(~live), screened.dead).tolist(),
        excluded_subcarriers=screened.excluded,
        notes=screened.notes,
    )
