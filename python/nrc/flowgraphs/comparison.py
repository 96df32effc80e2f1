"""The result of running one link three ways."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..core.calibration import metrics
from ..core.calibration.result import Calibration
from ..core.calibration.sounding import Sounding
from ..core.checks import Array
from ..core.waveform import pilots
from ..core.waveform.link import Link

CASES = ("uncalibrated", "calibrated", "ideal")
Progress = Callable[[float], object]  # takes the fraction that is done
_LOOK_PERIOD = 0.1  # seconds


@dataclass
class Comparison:
    """Each case's SINR, as (frame, user), and its users' equalised symbols."""

    calibration: Calibration
    calibration_error_db: float
    data_share: float  # of the symbols that spectral efficiency counts
    sinr: dict[str, Array] = field(default_factory=dict)
    symbols: dict[str, Array] = field(default_factory=dict)
    payload_intact: bool | None = None
    sounding: Sounding | None = None  # the last that was fitted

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


def sounding_in(link: Link, frame: Array, earlier: Array | None = None) -> Sounding:
    """Return the sounding in a received uplink frame.

    Given the `earlier` uplink of moving users, it is as if their echo had come back at once.
    """
    sounding = pilots.read_sounding(link, frame, pilots.read_uplink(link, frame).channel)
    if earlier is None:
        return sounding
    echo = earlier @ np.linalg.pinv(sounding.uplink) @ sounding.echo
    return Sounding(earlier, echo, sounding.pilot, sounding.subcarriers)


@contextlib.contextmanager
def watched(progress: Progress | None, fraction: Callable[[], float]) -> Iterator[None]:
    """Tell `progress` the `fraction` now and then, and at the end."""
    if progress is None:
        yield
        return
    over = threading.Event()

    def watch() -> None:
        while not over.wait(_LOOK_PERIOD):
            progress(fraction())

    thread = threading.Thread(target=watch, name="nrc progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
    progress(fraction())
