"""From a received sounding to a calibration, its events and its file."""

import os
from dataclasses import dataclass
from typing import NamedTuple

from ..archive import PathLike
from ..calibration.result import Calibration
from ..calibration.sounding import SoundingError
from ..calibration.tracking import Tracker
from ..checks import Array
from ..radio.events import Event, Events
from ..waveform import pilots


class Job(NamedTuple):
    """A sounding, with all that `Tracker.add` takes. A new `era` starts the tracker afresh."""

    number: int
    frame: Array
    era: int
    center_freq: float | None
    echo_gains: Array | None
    earlier: Array | None


@dataclass
class Outcome:
    calibration: Calibration | None
    era: int
    events: list[Event]


class Fitter:
    """Fits each sounding as it is submitted. A subclass may `fit` elsewhere, and later."""

    unfinished = 0  # outcomes that are still to be taken from elsewhere

    def __init__(self, tracker: Tracker, save_path: PathLike = "") -> None:
        if save_path and not os.path.isdir(os.path.dirname(os.path.abspath(save_path))):
            raise ValueError(f"save_path {save_path} is in a folder that does not exist; make it")
        self.tracker, self.save_path = tracker, save_path
        self._era = 0
        self._outcomes: list[Outcome] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        """Finish what was submitted."""

    def submit(self, job: Job) -> bool:
        """Return False if there is no room for it."""
        self._outcomes.append(self.fit(job))
        return True

    def take(self) -> list[Outcome]:
        """Return the outcomes that are new."""
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def fit(self, job: Job, lazy: bool = False) -> Outcome:
        """`lazy` is as for `Tracker.add`."""
        events, calibration = Events(), None
        if job.era != self._era:
            self.tracker.reset()
            self._era = job.era
        try:
            calibration = self.tracker.add(
                job.frame, job.center_freq, job.echo_gains, job.earlier, lazy
            )
        except SoundingError as error:
            # With no user on the air yet, that is no cause for a warning.
            anyone = bool(pilots.read_uplink(self.tracker.link, job.frame).heard.any())
            events.report("sounding_failed", str(error), warn=anyone, frame=job.number)
        else:
            self._describe(calibration, job.number, events)
            self._save(calibration, events)
        return Outcome(calibration, job.era, events.take())

    def _describe(self, calibration: Calibration, frame: int, events: Events) -> None:
        if self.tracker.jumped:
            events.report("phase_jump", "the chains' phases changed; starting afresh", frame=frame)
        if calibration.dead_antennas:
            events.report("dead_antennas", f"left out {calibration.dead_antennas}", frame=frame)
        events.report(
            "calibrated",
            repr(calibration),
            warn=False,
            frame=frame,
            predicted_error_db=calibration.predicted_error_db,
            measured_error_db=self.tracker.measured_error_db,
            noise_db=self.tracker.noise_db,
        )

    def _save(self, calibration: Calibration, events: Events) -> None:
        if self.save_path:
            try:
                calibration.save(self.save_path)
            except OSError as error:
                events.report("save_failed", str(error))
