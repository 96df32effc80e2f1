"""A calibration that follows a link from one sounding to the next."""

import contextlib
from dataclasses import replace

import numpy as np

from .. import checks
from ..checks import Array
from ..linalg import power
from ..waveform import pilots
from ..waveform.link import Link
from .check import Check, check_surveys
from .estimate import method_options
from .iterative import estimate_iterative
from .joint import Survey, fit_surveys, refusing_singular, survey
from .result import Calibration
from .sounding import LinkSounding, Sounding, SoundingError

_JUMP = 0.02  # the mean squared change of the chains: beyond it, a precoder is badly off
_CHANCE = 3  # a calibration is off by less than this many times its verdict
_HIT_DB = 8  # above the usual measured error, which fading and drift change far less
_SETTLED = 3  # fits, after which one more sounding adds little
_NEWS_DB = 0.5  # above the usual measured error: the most SINR that a lazy tracker gives away
_SEARCH_PERIOD = 8  # fits; delays last, but more data may show that a search went wrong


class Tracker:
    """Fits the last `memory` soundings as one, the oldest at about a third of the newest's weight.

    Each sounding first checks the calibration before it, which at the start is `calibration`.
    The tracker starts afresh if the chains have jumped, and refuses a sounding that is far noisier
    than the last ones, unless the next is too. The paper's method has no memory.

    Attributes:
        measured_error_db: what that check found in the last sounding that was taken.
        noise_db: the most of that which may be the sounding's own noise.
        jumped: whether that sounding found the chains' phases changed.
        fitted: whether it gave a new calibration, and not the old one again.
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
        self.measured_error_db: float | None = None
        self.noise_db: float | None = None
        self.jumped, self.fitted = False, True
        self._current = calibration
        self.reset()

    def reset(self) -> None:
        """Forget all soundings."""
        self._history: list[Survey] = []
        self._errors_db: list[float] = []  # measured on those
        self._count = 0  # fits since it last started afresh
        self._refused = False

    def add(
        self,
        frame: Array,
        center_freq: float | None = None,
        echo_gains: Array | None = None,
        earlier: Array | None = None,
        lazy: bool = False,
    ) -> Calibration:
        """Take in an uplink frame that ends in an echo. A SoundingError keeps the calibration.

        `echo_gains` and `earlier` are those of a `LinkSounding`. If `lazy`, a sounding that the
        calibration predicts as well as ever is only remembered, for the next fit.
        """
        link = self.link
        # The paper's fit is unbiased with an LMMSE estimate; the joint one allows for the noise.
        uplink = pilots.read_uplink(link, frame).scaled(
            "ls" if self._method == "joint" else "lmmse"
        )
        sounding = LinkSounding(pilots.read_sounding(link, frame, uplink), echo_gains, earlier)
        with refusing_singular(self.reset):  # the history may be to blame
            surveyed, check = survey(sounding), None
            if self._current is not None:
                with contextlib.suppress(ValueError):  # it may lack antennas for these users
                    check = check_surveys(self._current, [surveyed])
            if self._method == "joint":
                calibration = self._fit_with_history(surveyed, check, lazy)
            else:
                calibration = self._fit_as_the_paper(sounding)
        self.measured_error_db = None if check is None else check.measured_error_db
        self.noise_db = None if check is None else check.noise_db
        self._current = replace(
            calibration,
            center_freq=center_freq or link.center_freq,
            subcarrier_spacing=link.samp_rate / link.fft_len,
        )
        return self._current

    def _fit_as_the_paper(self, sounding: LinkSounding) -> Calibration:
        uplink, echo = sounding.uplink, sounding.echo
        if sounding.earlier is not None:  # the echo as it would have come back at once
            uplink, echo = sounding.earlier, sounding.earlier @ np.linalg.pinv(uplink) @ echo
        plain = Sounding(uplink, echo, sounding.pilot, sounding.subcarriers)
        fit = estimate_iterative(plain, self.link.array, **self._options)
        return replace(fit, user_response=fit.user_response / sounding.echo_gains)

    def _fit_with_history(self, surveyed: Survey, check: Check | None, lazy: bool) -> Calibration:
        old, jumped, kept = self._current, False, False
        if self._history and old is not None and check is not None:
            jumped = _has_jumped(old, check)
            if not jumped:
                self._refuse_if_hit(surveyed, check)
            before = self._history[-1].start.live_antennas
            kept = not jumped and np.array_equal(before, surveyed.start.live_antennas)

        history = [*self._history, surveyed][-self._memory :] if kept else [surveyed]
        self.fitted = not (lazy and kept and check and self._brings_no_news(surveyed, check))
        if not self.fitted:
            assert old is not None
            self._history, self.jumped, self._refused = history, False, False
            return old
        count = self._count + 1 if kept else 1
        importance = [(1 - 1 / self._memory) ** age for age in reversed(range(len(history)))]
        search = count in (1, 2, 4) or count % _SEARCH_PERIOD == 0
        fit = fit_surveys(
            history, self.link.array, importance, None if search else old, any_users=False
        )
        errors = [*self._errors_db, check.measured_error_db] if kept and check else []
        self._history, self._errors_db, self._count = history, errors[-self._memory :], count
        self.jumped, self._refused = jumped, False
        return fit

    def _brings_no_news(self, surveyed: Survey, check: Check) -> bool:
        same_users = np.array_equal(surveyed.start.live_users, self._history[-1].start.live_users)
        return (
            self._count >= _SETTLED
            and same_users
            and check.measured_error_db < float(np.median(self._errors_db or [-np.inf])) + _NEWS_DB
        )

    def _refuse_if_hit(self, surveyed: Survey, check: Check) -> None:
        """A second noisy sounding in a row is no accident. A new user or a moved chain is news."""
        last = self._history[-1]
        newcomer = np.any(surveyed.start.live_users & ~last.start.live_users)
        if self._refused or newcomer or check.moved_antennas or not self._errors_db:
            return
        rise = check.measured_error_db - float(np.median(self._errors_db))
        if rise > _HIT_DB:
            self._refused = True
            raise SoundingError(
                f"sounding fits {rise:.0f} dB worse than the last ones, as if interference had "
                "hit it; the calibration is kept. If this recurs, look for other transmitters"
            )


def _has_jumped(old: Calibration, check: Check) -> bool:
    """Whether live chains have surely moved, by more than `old` may have been wrong."""
    moved = np.setdiff1d(check.moved_antennas, check.dead_antennas).astype(int)
    gains = 10 ** (check.gain_changes_db / 20) * np.exp(1j * np.radians(check.phase_changes_deg))
    change = np.minimum(power(gains[moved] - 1), 1).sum() / len(old.live_antennas)
    return bool(change > max(_JUMP, _CHANCE * 10 ** ((old.predicted_error_db or 0) / 10)))
