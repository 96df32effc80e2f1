"""A calibration that follows a link from one sounding to the next."""

from dataclasses import replace

import numpy as np

from .. import checks
from ..checks import Array
from ..waveform import pilots
from ..waveform.link import Link
from .estimate import estimate, method_options
from .joint import estimate_joint, first_look
from .metrics import matrix_distance
from .result import Calibration
from .sounding import Sounding

_CHANCE = 3  # two fits of the same hardware differ by less than this many expected errors
_DRIFT = 3e-4  # or by this, which forgetting can follow
_JUMP = 0.02
_SEARCH_PERIOD = 8  # soundings


class Tracker:
    """Fits the last `memory` soundings as one, the oldest at about a third of the newest's weight.

    It starts afresh when a sounding disagrees with them. The paper's method has no memory.
    """

    def __init__(
        self,
        link: Link,
        method: str = "joint",
        memory: int = 8,
        sparsity: float | None = None,
        iterations: int | None = None,
        group: int | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        self.link = link
        self._method, self._memory = method, checks.integer("memory", memory, 1, 100)
        self._options = method_options(method, sparsity, iterations, group)
        self.settings = {"method": method, "memory": self._memory, **self._options}
        self._history: list[Sounding] = []
        self._count = 0  # soundings since it last started afresh
        self._current: Calibration | None = None
        self.jumped = False  # whether the last sounding found the phases changed
        self.measured_error_db: float | None = None  # of the calibration before, on that sounding

    def reset(self) -> None:
        self._history, self._current = [], None

    def add(
        self,
        frame: Array,
        center_freq: float | None = None,
        echo_gains: Array | None = None,
        earlier: Array | None = None,
    ) -> Calibration:
        """Take in an uplink frame that ends in an echo. A SoundingError changes nothing."""
        link = self.link
        # The paper's fit is unbiased with an LMMSE estimate; the joint one allows for the noise.
        uplink = pilots.read_uplink(link, frame).scaled(
            "ls" if self._method == "joint" else "lmmse"
        )
        sounding = pilots.read_sounding(link, frame, uplink)
        if earlier is not None:
            heard = np.linalg.pinv(uplink) @ sounding.echo
            sounding = Sounding(earlier, earlier @ heard, sounding.pilot, sounding.subcarriers)
        if self._method == "joint":
            calibration = self._fit_with_history(sounding)
        else:
            first_look(sounding)  # refuses pure noise, which the paper's method would fit
            calibration = estimate(sounding, link.array, self._method, **self._options)
        return replace(
            calibration,
            user_response=calibration.user_response / (1 if echo_gains is None else echo_gains),
            center_freq=center_freq or link.center_freq,
            subcarrier_spacing=link.samp_rate / link.fft_len,
        )

    def _fit_with_history(self, sounding: Sounding) -> Calibration:
        array, old = self.link.array, self._current
        fit = estimate_joint([sounding], array, earlier=old)
        history, count, self.jumped = [sounding], 1, False
        if old is not None and _agree(old, fit):
            history, count = [*self._history, sounding][-self._memory :], self._count + 1
            importance = [(1 - 1 / self._memory) ** age for age in reversed(range(len(history)))]
            # Delays last, but more soundings may show that the search for them went wrong.
            search = count in (2, 4) or count % _SEARCH_PERIOD == 0
            if search or len(history) > 1:
                fit = estimate_joint(history, array, importance, None if search else old)
        elif old is not None:
            fit = estimate_joint([sounding], array)
            # Other chains light up other parts of B, which is no sign of a jump.
            same = (old.dead_antennas, old.silent_users) == (fit.dead_antennas, fit.silent_users)
            self.jumped = same and not _agree(old, fit) and matrix_distance(old, fit) > _JUMP
        self._history, self._count, self._current = history, count, fit
        return fit


def _agree(old: Calibration, new: Calibration) -> bool:
    expected = sum(10 ** ((c.predicted_error_db or 0) / 10) for c in (old, new))
    close = matrix_distance(old, new) < _CHANCE * expected + _DRIFT
    return close and old.dead_antennas == new.dead_antennas
