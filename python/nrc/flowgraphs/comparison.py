"""The result of running one link three ways."""

from dataclasses import dataclass, field

import numpy as np

from ..core.calibration import metrics
from ..core.calibration.result import Calibration
from ..core.checks import Array

CASES = ("uncalibrated", "calibrated", "ideal")


@dataclass
class Comparison:
    """Each case's SINR, as (frame, user), and its users' equalised symbols."""

    calibration: Calibration
    calibration_error_db: float
    data_share: float  # of the symbols that spectral efficiency counts
    sinr: dict[str, Array] = field(default_factory=dict)
    symbols: dict[str, Array] = field(default_factory=dict)
    payload_intact: bool | None = None

    @property
    def sinr_db(self) -> dict[str, float]:
        """The mean over users and frames, in dB."""
        return {case: float(np.mean(metrics.sinr_to_db(self.sinr[case]))) for case in CASES}

    @property
    def spectral_efficiency(self) -> dict[str, float]:
        """The sum over users, in bit/s/Hz, from ratios of powers."""
        return {
            case: metrics.spectral_efficiency(self.sinr[case], self.data_share) for case in CASES
        }
