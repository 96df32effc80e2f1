"""The stage that reads each uplink: a channel in every frame, and a calibration at a sounding."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..calibration.result import Calibration
from ..channel.tracker import ChannelTracker
from ..checks import Array
from ..radio.events import Events
from ..waveform import pilots
from ..waveform.link import Link
from .fitting import Fitter, Job
from .schedule import SoundingPolicy

_KNOT_SPACING = 4e-3  # seconds, over which a walking user's channel is nearly a straight line
MAX_KNOTS = 8


@dataclass
class Uplink:
    """A received uplink frame. Only a radio's receiver knows the last two fields."""

    number: int
    frame: Array  # (symbol, F, N); zeros if it was lost
    sounding: bool = False  # whether the downlink that it steers carries the pilot
    reset: bool = False
    center_freq: float | None = None
    present: Array | None = None  # (K,) the users that can have sent a pilot
    echo_gains: Array | None = None


@dataclass
class Estimate:
    channels: Array  # (T, F, N, K), evenly spaced from the first payload symbol to the last
    heard: Array
    calibrated: Array  # the users whom the calibration covers
    calibration: Calibration | None  # a new one, which takes effect in this frame
    request: int | None  # a frame in which to sound
    job: Job | None  # the sounding that went to be fitted


class Estimator:
    """`track` predicts the channel for the data that it steers, in place of the last estimate.

    Attributes:
        calibration: the last good one.
    """

    def __init__(
        self,
        link: Link,
        events: Events,
        fitter: Fitter,
        scaling: str = "ls",
        calibration: Calibration | None = None,
        track: bool = False,
    ) -> None:
        self.link, self.fitter, self.calibration = link, fitter, calibration
        self.channels = ChannelTracker(link)
        self.heard = self.calibrated = np.zeros(link.users, bool)
        self._events, self._track = events, bool(track)
        self._scaling = checks.choice("channel_estimator", scaling, pilots.CHANNEL_ESTIMATORS)
        self._policy = SoundingPolicy(link)
        # Each reset begins an era. Only a calibration of the present era can be trusted.
        self._era = self._calibration_era = 0
        self._in_use: Calibration | None = None
        self._unannounced: list[Calibration] = []

    def reset(self) -> None:
        """Forget all soundings so far. The last calibration stays in use until the next."""
        self._era += 1

    def resend(self) -> None:
        """Put the calibration on the next estimate again, for whoever may have missed it."""
        self._in_use = None

    def take_calibrations(self) -> list[Calibration]:
        """Return those that were made since the last call."""
        self._collect()
        new, self._unannounced = self._unannounced, []
        return new

    def process(self, uplink: Uplink) -> Estimate:
        if uplink.reset:
            self.reset()
        estimate = pilots.read_uplink(self.link, uplink.frame)
        if uplink.present is not None:
            estimate.heard &= uplink.present
        arrived, heard = any(estimate.powers.tolist()), estimate.heard
        watching = arrived and (self._track or uplink.present is not None)
        if watching:
            self.channels.add(uplink.number, estimate.channel, estimate.noise, heard)
        if arrived:
            self._note_silence(heard, uplink.number)
        # On radios, the first pilot goes out before any user has been told when to answer.
        unanswered = uplink.present is not None and not any(heard.tolist())
        job = None if unanswered else self._submit(uplink, watching)
        self._collect()

        fresh = None if self.calibration is self._in_use else self.calibration
        self._in_use, self.calibrated = self.calibration, self._covered()
        jumped = watching and self.channels.jumped
        request = self._policy.watch(
            uplink.number, heard, self.calibrated, jumped, self.fitter.unfinished > 0
        )
        if self._track and arrived:
            channels = self.channels.at(self._data_times(uplink.sounding))
        else:
            channels = estimate.scaled(self._scaling)[None]
        return Estimate(channels, heard, self.calibrated, fresh, request, job)

    def _note_silence(self, heard: Array, frame: int) -> None:
        for user, (before, now) in enumerate(zip(self.heard.tolist(), heard.tolist(), strict=True)):
            if before and not now:
                detail = f"user {user} sent no pilot"
                self._events.report("user_silent", detail, user=user, frame=frame)
        self.heard = heard

    def _submit(self, uplink: Uplink, watching: bool) -> Job | None:
        link = self.link
        if len(uplink.frame) != link.uplink_symbols(True):
            return None
        earlier = None
        if watching:
            pilot_middle = (link.beacon_symbols + link.antennas / 2) * link.symbol_len
            earlier = self.channels.earlier(self._seconds([pilot_middle])[0])
        job = Job(
            uplink.number, uplink.frame, self._era, uplink.center_freq, uplink.echo_gains, earlier
        )
        if self.fitter.submit(job):
            return job
        detail = "soundings come faster than they are fitted; raise sounding_period"
        self._events.report("sounding_skipped", detail)
        return None

    def _collect(self) -> None:
        for outcome in self.fitter.take():
            self._events.extend(outcome.events)
            if outcome.calibration is not None:
                self.calibration, self._calibration_era = outcome.calibration, outcome.era
                self._unannounced.append(outcome.calibration)

    def _covered(self) -> Array:
        calibration = self.calibration
        if calibration is None or self._calibration_era != self._era:
            return np.zeros(self.link.users, bool)
        # Locked users have no pilot by which to find their own response, so it must be known.
        covered = np.full(self.link.users, calibration.users is not None or not self.link.locked)
        if calibration.silent_users:
            covered[calibration.silent_users] = False
        return covered

    def _data_times(self, sounding: bool) -> list[float]:
        link = self.link
        control = (link.control_symbols(sounding) + 0.5) * link.symbol_len
        first = link.estimate_age * link.frame_len + control
        span = (link.payload_symbols - 1) * link.symbol_len
        if not (span and self.channels.moving):
            return self._seconds([first + span / 2])
        knots = min(int(span / link.samp_rate / _KNOT_SPACING) + 2, MAX_KNOTS)
        return self._seconds([first + span * knot / (knots - 1) for knot in range(knots)])

    def _seconds(self, samples: list[float]) -> list[float]:
        """Turn samples from the start of the uplink's frame into seconds after its pilots."""
        return [(each - self.link.pilots_middle) / self.link.samp_rate for each in samples]
