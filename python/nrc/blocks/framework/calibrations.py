"""How calibrations reach a block: as an argument, a tag or a message."""

import os
from dataclasses import replace
from typing import Any

from ...core.archive import PathLike
from ...core.calibration.result import Calibration
from ...core.waveform.link import Link
from .messages import from_pmt


def from_argument(link: Link, calibration: Calibration | PathLike | None) -> Calibration | None:
    """Load a file if need be, and fit it to the link. No path means none."""
    if isinstance(calibration, str | os.PathLike):
        calibration = Calibration.load(calibration) if calibration else None
    return None if calibration is None else link.adopt(calibration)


def from_message(link: Link, message: Any, retuned: bool = False) -> Calibration:
    """`retuned` accepts another centre frequency: the estimator's own tags follow the radio."""
    calibration = from_pmt(message)
    if retuned and isinstance(calibration, Calibration):
        link.check_calibration(replace(calibration, center_freq=None))
        return calibration
    return link.adopt(calibration)
