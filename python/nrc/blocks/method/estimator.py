"""The base station's reading of the uplink."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ...core import checks
from ...core.archive import PathLike
from ...core.calibration.result import Calibration
from ...core.calibration.sounding import SoundingError
from ...core.calibration.tracking import Tracker
from ...core.checks import Array
from ...core.waveform import pilots
from ...core.waveform.link import Link
from ..framework import calibrations, tags
from ..framework.base import checked_link, guarded
from ..framework.frames import Frame, FrameBlock, symbols_of
from ..framework.messages import number_from_pmt, to_pmt
from .tracker_process import TrackerProcess

_BACKLOG = 2  # soundings that may wait to be fitted in the background
_CALIBRATION = pmt.intern("calibration")


class estimator(FrameBlock):
    """Estimate the uplink channel in every frame, and a calibration at every sounding.

    Input: uplink frames, (symbol, subcarrier, antenna).
    Output: a channel estimate, (subcarrier, antenna, user), for each frame. A new calibration
        rides on it as a tag, and also leaves by the message port `calibration`.
    Message `reset`: any message makes the next sounding start afresh.

    Args:
        method, sparsity, iterations, group: as for `nrc.estimate`.
        memory: how many soundings the joint method fits as one.
        channel_estimator: "lmmse" or "ls".
        background: calibrate in another process, so that frames never wait. The frame at which a
            calibration takes effect then varies from run to run.
        calibration: one to start from, or its file.
        save_path: a file that each new calibration replaces.

    Attributes:
        calibration: the last good one.
    """

    def __init__(
        self,
        link: Link,
        method: str = "joint",
        memory: int = 8,
        channel_estimator: str = "lmmse",
        background: bool = False,
        calibration: Calibration | PathLike | None = None,
        save_path: PathLike = "",
        sparsity: float | None = None,
        iterations: int | None = None,
        group: int | None = None,
    ) -> None:
        self._tracker = Tracker(checked_link(link), method, memory, sparsity, iterations, group)
        self._scaling = checks.choice(
            "channel_estimator", channel_estimator, pilots.CHANNEL_ESTIMATORS
        )
        self.calibration = calibrations.from_argument(link, calibration)
        if save_path and not os.path.isdir(os.path.dirname(os.path.abspath(save_path))):
            raise ValueError(f"save_path {save_path} is in a folder that does not exist; make it")
        layout = symbols_of(
            link, link.antennas, link.uplink_symbols(False), link.uplink_symbols(True)
        )
        super().__init__(
            link, [layout], frame_len=len(link.subcarriers) * link.antennas * link.users
        )
        self._background, self._save_path = background, save_path
        self._jobs: queue.Queue[tuple[Frame, int] | None] = queue.Queue()
        self._worker: threading.Thread | None = None
        # Each reset begins an era. Only a calibration of the present era can be trusted.
        self._era = self._tracker_era = self._tagged_era = 0
        self._tagged: Calibration | None = None
        self._fresh = (self.calibration, to_pmt(self.calibration), 0) if self.calibration else None
        self._heard = np.zeros(link.users, bool)
        self._watch: Callable[[int, Array, Array], None] | None = None
        self.message_port_register_out(_CALIBRATION)
        self._listen("reset", self._on_reset)

    def reset(self) -> None:
        """Forget all soundings so far. The last calibration stays in use until the next."""
        self._era += 1

    @guarded
    def _on_reset(self, _: Any) -> None:
        self.reset()

    def start(self) -> bool:
        if self._background:
            self._jobs = queue.Queue()
            self._worker = threading.Thread(target=self._serve, name="nrc calibration", daemon=True)
            self._worker.start()
        return super().start()

    def stop(self) -> bool:
        if self._worker:
            self._jobs.put(None)
            self._worker.join()
            self._worker = None
        return super().stop()

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        if frame.flag(tags.RESET):
            self.reset()
        if len(frame.data) == self.link.uplink_symbols(True):
            if not self._background:
                self._calibrate(self._tracker, frame, self._era)
            elif self._jobs.qsize() < _BACKLOG:
                self._jobs.put((frame, self._era))
            else:
                self._report(
                    "sounding_skipped",
                    "soundings come faster than they are fitted; raise sounding_period",
                )

        estimate = pilots.read_uplink(self.link, frame.data)
        heard = estimate.heard
        if frame.data.any():
            for user in np.flatnonzero(self._heard & ~heard):
                self._report(
                    "user_silent", f"user {user} sent no pilot", user=user, frame=frame.number
                )
            self._heard = heard
        labels = frame.passing(tags.TX_TIME, tags.SOUNDING)
        fresh = self._fresh
        if fresh and fresh[0] is not self._tagged:
            self._tagged, labels[tags.CALIBRATION], self._tagged_era = fresh
        calibrated = np.full(
            self.link.users, self._tagged is not None and self._tagged_era == self._era
        )
        calibrated[self._tagged.silent_users if self._tagged else []] = False
        labels |= {tags.HEARD: _mask(heard), tags.CALIBRATED: _mask(calibrated)}
        channel = estimate.scaled(self._scaling)
        if self._watch and not self._jobs.unfinished_tasks:
            self._watch(frame.number, channel, heard & ~calibrated)
        self._emit_frame(channel, frame.number, labels)

    def _serve(self) -> None:
        try:
            with contextlib.closing(TrackerProcess(self._tracker)) as tracker:
                while job := self._jobs.get():
                    self._calibrate(tracker, *job)
                    self._jobs.task_done()
        except Exception as error:
            self._fail(error)

    def _calibrate(self, tracker: Tracker | TrackerProcess, frame: Frame, era: int) -> None:
        if era != self._tracker_era:
            tracker.reset()
            self._tracker_era = era
        try:
            calibration = tracker.add(frame.data, number_from_pmt(frame.tags.get(tags.RX_FREQ)))
        except SoundingError as error:
            # With no user on the air yet, that is no cause for a warning.
            anyone = bool(pilots.read_uplink(self.link, frame.data).heard.any())
            self._report("sounding_failed", str(error), warn=anyone, frame=frame.number)
            return
        message = to_pmt(calibration)
        self.calibration, self._fresh = calibration, (calibration, message, era)
        self.message_port_pub(_CALIBRATION, message)
        if tracker.jumped:
            self._report(
                "phase_jump", "the chains' phases changed; starting afresh", frame=frame.number
            )
        if calibration.dead_antennas:
            self._report(
                "dead_antennas", f"left out {calibration.dead_antennas}", frame=frame.number
            )
        self._report(
            "calibrated",
            repr(calibration),
            warn=False,
            frame=frame.number,
            predicted_error_db=calibration.predicted_error_db,
        )
        if self._save_path:
            try:
                calibration.save(self._save_path)
            except OSError as error:
                self._report("save_failed", str(error))


def _mask(flags: Array) -> Any:
    return pmt.init_u8vector(len(flags), flags.tolist())
