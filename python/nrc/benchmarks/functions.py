"""Benchmarks of the estimators and of `precoding_matrix`."""

from functools import partial

import numpy as np

from ..core.antennas import AntennaArray
from ..core.calibration.estimate import estimate
from ..core.calibration.precoding import precoding_matrix
from ..core.calibration.sounding import Sounding
from ..studies.case import Case
from .printed import estimate_as_printed
from .timing import Timing, best_times

WIDE = Case(AntennaArray.rectangular(8, 8), users=16, subcarriers=1200, fft_len=2048, max_delay=2)


def _sounding(case: Case) -> Sounding:
    return case.model(0).sound()


def estimator(method: str, repeats: int) -> Timing:
    case = Case()
    sounding = _sounding(case)
    ours = partial(estimate, sounding, case.array, method)
    rounds = [
        [*best_times(3, ours), *best_times(1, partial(estimate_as_printed, sounding, case.array))]
        for _ in range(repeats)
    ]
    seconds, printed = np.min(rounds, axis=0)
    return Timing(
        f"{method.capitalize()} estimator, baseline", seconds, "equations as printed", printed
    )


def more_subcarriers(method: str, repeats: int) -> Timing:
    usual, large = (Case(subcarriers=count) for count in (10, 100))
    works = [partial(estimate, _sounding(case), case.array, method) for case in (large, usual)]
    seconds, tenth = best_times(repeats, *works)
    return Timing(
        f"{method.capitalize()} estimator, 100 subcarriers", seconds, "10 x baseline", 10 * tenth
    )


def large_array(repeats: int) -> Timing:
    array = AntennaArray.rectangular(16, 16)
    case = Case(array, users=32, subcarriers=120, random_phases=True, max_delay=2)
    (seconds,) = best_times(1, partial(estimate, _sounding(case), array))
    return Timing("Joint estimator, 256 x 32, 120 subcarriers", seconds, "the limit", 30)


def weights(repeats: int) -> Timing:
    model = WIDE.model(0)
    G = model.uplink(0).astype(np.complex64)

    def plain() -> object:
        conjugate = G.conj()
        return conjugate @ np.linalg.inv(G.swapaxes(1, 2) @ conjugate)

    seconds, blind = best_times(4 * repeats, partial(precoding_matrix, G, model.truth), plain)
    return Timing("precoding_matrix, 64 x 16, 1200 subcarriers", seconds, "blind ZF by inv", blind)
