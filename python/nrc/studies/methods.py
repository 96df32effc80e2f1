"""The ways to calibrate that studies compare, all on one draw of hardware and noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.antennas import AntennaArray
from ..core.calibration.estimate import estimate
from ..core.calibration.result import Calibration
from ..core.calibration.rivals import RIVALS
from ..core.calibration.sounding import Sounding
from .case import Case


class Draw:
    """One draw of a case. Its soundings differ only in how they are sent and read."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed, self.model = case, seed, case.model(seed)
        self.array = AntennaArray(case.array.positions)  # what the base station knows: no S
        self.frame = seed % 2**32  # trials take measured captures in turn
        self._soundings: dict[str, Sounding] = {}

    def sounding(self, channel_estimator: str) -> Sounding:
        if channel_estimator not in self._soundings:
            case = self.case
            self._soundings[channel_estimator] = self.model.sound(
                self.frame,
                case.pilot_snr_db,
                case.uplink_snr_db,
                case.frequency_offset / case.symbol_rate,
                channel_estimator,
            )
        return self._soundings[channel_estimator]


@dataclass(frozen=True)
class Method:
    label: str
    calibrate: Callable[[Draw], Calibration | None]
    scored: bool = True  # whether its calibration is an estimate, with an error


def _iterative(draw: Draw, sparsity: float | None = None) -> Calibration:
    case = draw.case
    return estimate(
        draw.sounding("lmmse"),
        draw.array,
        "iterative",
        sparsity=case.sparsity if sparsity is None else sparsity,
        iterations=case.iterations,
        group=case.group,
    )


def _joint(draw: Draw) -> Calibration:
    return estimate(draw.sounding("ls"), draw.array)


def _joint_with_scattering(draw: Draw, shuffled: bool = False) -> Calibration:
    scattering = draw.model.front_ends.scattering
    if shuffled:
        ports = np.random.default_rng(draw.seed).permutation(len(scattering))
        scattering = scattering[np.ix_(ports, ports)]
    return estimate(draw.sounding("ls"), AntennaArray(draw.array.positions, scattering))


def _joint_in_groups(draw: Draw) -> Calibration:
    """Fit each group of subcarriers alone."""
    whole, size = draw.sounding("ls"), draw.case.group
    bands = [slice(i, i + size) for i in range(0, len(whole.subcarriers), size)]
    parts = [
        estimate(
            Sounding(whole.uplink[b], whole.echo[b], whole.pilot, whole.subcarriers[b], whole.gain),
            draw.array,
        )
        for b in bands
    ]
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("subcarriers", "user_response", "matrices", "row_response", "column_response")
    }
    index = np.arange(len(whole.subcarriers)) // size
    return Calibration(draw.array, matrix_index=index, method="joint", **joined)


def _forward(calibrate: Callable[[Draw], Calibration], draw: Draw) -> Calibration:
    return calibrate(Draw(replace(draw.case, echo_order="forward"), draw.seed))


def _rival(name: str, draw: Draw) -> Calibration:
    measurements = draw.model.measure(draw.case.measurement_snr_db)
    return RIVALS[name](measurements, draw.array, draw.model.link.subcarriers)


METHODS = {
    "reciprocal": Method("Reciprocal channel", lambda draw: None, scored=False),
    "ideal": Method("True A and B", lambda draw: draw.model.truth, scored=False),
    "blind": Method("Blind", lambda draw: None, scored=False),
    "joint": Method("Joint", _joint),
    "joint_given_s": Method("Joint, given S", _joint_with_scattering),
    "joint_wrong_s": Method(
        "Joint, given a wrong S", partial(_joint_with_scattering, shuffled=True)
    ),
    "joint_in_groups": Method("Joint, each group alone", _joint_in_groups),
    "joint_forward": Method("Joint, forward echo", partial(_forward, _joint)),
    "iterative": Method("Paper", _iterative),
    "iterative_d0": Method("Paper, D = 0", partial(_iterative, sparsity=0)),
    "iterative_d1": Method("Paper, D = 1", partial(_iterative, sparsity=1)),
    "iterative_d1.4": Method("Paper, D = √2", partial(_iterative, sparsity=2**0.5)),
    "iterative_forward": Method("Paper, forward echo", partial(_forward, _iterative)),
    "argos": Method("Argos", partial(_rival, "argos")),
    "neighbour_ls": Method("Neighbour LS", partial(_rival, "neighbour_ls")),
}
# The mobility study compares ways to know the channel instead.
LABELS = {name: method.label for name, method in METHODS.items()} | {
    "known": "Channel known",
    "predicted": "Predicted",
    "smoothed": "Smoothed only",
    "last": "Last estimate",
}
