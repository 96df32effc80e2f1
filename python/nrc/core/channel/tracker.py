"""The channel tracker: from noisy, old uplink estimates to the channel at the time of the data."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import checks
from ..checks import Array
from ..linalg import TINY
from ..waveform.link import Link
from .alignment import Aligner
from .band import Band, Reduced, energy
from .learner import Learner
from .predictor import MEMORY, Predictor
from .rest import REST_FRAMES, Rest
from .smoother import Smoother
from .times import data_times
from .track import Reading, Track

_STEP = 0.6  # samples: a user whose timing is further off is centred anew
_LOCKED_STEP_DOUBT = 0.02  # a less sure prediction cannot tell a timing step from motion
_OVERSMOOTHED = 2.0  # smoothing that removes this many times the noise has met a new path
_UNCHANGED = 1e-4  # a smaller share of change is far below any calibration's error
_RESTFUL_CHANGE = 0.05  # of one estimate's error: the most that a rest may be expected to miss


@dataclass
class _Uplink:
    """An uplink on its way into the history: node values, (K, P, N), and lists by user."""

    values: Array  # in the history's phase and timing
    smooth: Array
    noises: list[float]  # the energy of the noise in `smooth`; infinite for a user left out
    regular: bool = True  # whether the filters that served the last uplink serve this one
    calm: list[int] = field(default_factory=list)  # the users who may rest after it


class ChannelTracker:
    """Smooths each uplink over the band, and predicts it in time. docs/mobility.md says how.

    Attributes:
        jumped: whether the last uplink showed that the receive chains' phases had jumped.
    """

    def __init__(self, link: Link) -> None:
        checks.instance("link", link, Link)
        self.link = link
        self._period = link.frame_len / link.samp_rate
        self._mid_data = sum(data_times(link)) / 2
        self._band = Band(link)
        self._aligner = Aligner(self._band)
        self.reset()

    def reset(self) -> None:
        """Forget every user."""
        link, band = self.link, self._band
        band.reset()
        self._smoother = Smoother(band, link.users)
        self._predictor = Predictor(band.nodes, link.antennas, link.users, free=not link.locked)
        self._learner = Learner(link, band, self._smoother, self._predictor)
        self._tracks: dict[int, Track] = {}
        self._frame: int | None = None  # of the last uplink that was taken in full
        self._served: list[int] = []  # the users that `at` predicts
        self._as_they_came: dict[int, Array] = {}  # and the estimates of those that it does not
        self._turns = np.zeros((link.users, len(band.nodes)), np.complex64)
        self._rest: Rest | None = None
        self._put_off: tuple[int, int, Array, float] | None = None  # the arguments of `_take`
        self.jumped = False

    def add(self, frame: int, channel: Array, noise: float, heard: Array) -> None:
        """Take a frame's least-squares estimate, (F, N, K), and which users were heard in it.

        `noise` is the variance of the estimate's error, or less. Frames may be missing.
        """
        self.catch_up()
        if not 0 < np.vdot(channel, channel).real < math.inf:
            heard = np.zeros_like(heard)
        if self._frame is not None and not 0 < frame - self._frame < MEMORY:
            self.reset()
        gap = 1 if self._frame is None else frame - self._frame
        self._served = [user for user, is_heard in enumerate(heard.tolist()) if is_heard]
        by_user = channel.transpose(2, 0, 1)
        if self._rest and gap <= REST_FRAMES and self._rest.holds(by_user, self._served):
            for user in self._served:
                self._tracks[user].last_frame = frame
            if gap == REST_FRAMES:  # the held channel serves once more, and no burst need wait
                self._put_off = (frame, gap, by_user, noise)
        else:
            self._take(frame, gap, by_user, noise)

    def catch_up(self) -> None:
        """Learn from an uplink that `add` has put off. The next `add` does so at the latest."""
        if put_off := self._put_off:
            self._put_off = None
            self._take(*put_off)

    def _take(self, frame: int, gap: int, by_user: Array, noise: float) -> None:
        self._frame, self.jumped, self._as_they_came, self._rest = frame, False, {}, None
        self._tracks = {u: t for u, t in self._tracks.items() if frame - t.last_frame < MEMORY}
        if known := [user for user in self._served if user in self._tracks]:
            uplink, strangers = self._follow(frame, gap, by_user, noise, known)
        else:
            blank = np.zeros((*self._turns.shape, self.link.antennas), np.complex64)
            uplink, strangers = _Uplink(blank, blank, [math.inf] * self.link.users), []
        if strangers := strangers + [user for user in self._served if user not in known]:
            self._start(frame, by_user, noise, strangers, uplink)
        self._predictor.push(gap, uplink.smooth, uplink.noises, uplink.regular)
        if taken := {u: self._tracks[u] for u in self._served if uplink.noises[u] < math.inf}:
            self._learner.step(frame, taken)
            if uplink.calm == self._served and not self.moving:
                self._rest = Rest(self.at([self._mid_data]), by_user, uplink.calm, self.link.locked)

    def at(self, times: Sequence[float] | Array) -> Array:
        """Return the channel, (T, F, N, K), at `times` in seconds after the last uplink's pilots.

        It has that uplink's phase and timing. Users that were not heard in it are zero. While
        all users rest, one read-only array is returned again and again, in an earlier one's phase.
        """
        if self._rest:
            return self._rest.held if len(times) == 1 else self._rest.held.repeat(len(times), 0)
        values = self._predictor.at(tuple(float(time) / self._period for time in times))
        values *= self._turns[:, None, :, None]
        channel = self._band.restore(values)
        if len(self._served) < self.link.users:
            channel[..., [u for u in range(self.link.users) if u not in self._served]] = 0
        for user, estimate in self._as_they_came.items():
            channel[..., user] = estimate
        return channel

    def earlier(self, time: float) -> Array | None:
        """Return the channel, (F, N, K), at a `time` as for `at`; None if it has not changed."""
        changes = self._predictor.changes((time / self._period,))[:, 0]
        moved = any(changes[user] > _UNCHANGED for user in self._served if user in self._tracks)
        return self.at([time])[0] if moved and not self._rest else None

    @property
    def moving(self) -> bool:
        """False while the channel at one time serves for all of a frame's data."""
        return self._learner.moving

    @property
    def doppler(self) -> Array:
        """Each user's Doppler spread in Hz, scaled to be the largest shift in rich scattering."""
        return self._where_known(self._predictor.largest_shifts() / self._period)

    @property
    def prediction_error_db(self) -> Array:
        """The relative error of each user's channel, in the middle of the data that it steers."""
        errors = self._predictor.errors((self._mid_data / self._period,))[:, 0].copy()
        for user, track in self._tracks.items():
            errors[user] *= max(track.excess, 1)
        return self._where_known(10 * np.log10(np.clip(errors, TINY, 1)))

    def _where_known(self, values: Array) -> Array:
        settled = [u for u in self._served if u in self._tracks and self._tracks[u].settled]
        known = np.full(self.link.users, np.nan)
        known[settled] = values[settled]
        return known

    def _follow(
        self, frame: int, gap: int, by_user: Array, noise: float, users: list[int]
    ) -> tuple[_Uplink, list[int]]:
        """Extend the tracks of `users`. Also return those whose uplinks do not continue them."""
        tracks, smoother = self._tracks, self._smoother
        expected = self._predictor.at((gap,))[:, 0]
        doubts = self._predictor.errors((gap,))[:, 0].tolist()
        reduced, correlations, users = self._align(frame, by_user, noise, users, expected, doubts)
        values = reduced.values * self._turns.conj()[..., None]
        smooth = smoother.apply(values)
        parts = np.array([values - smooth, smooth - expected, expected])
        removed, errors, foreseen = energy(parts.reshape(3, len(values), -1)).tolist()

        uplink = _Uplink(values, smooth, [math.inf] * len(values))
        readings, strangers = {}, []
        for user in users:
            track, level, noise = tracks[user], reduced.levels[user], reduced.noises[user]
            readings[user] = reading = Reading(
                level,
                noise,
                passed=noise * smoother.passed[user],
                removed=removed[user],
                error=errors[user],
                doubt=doubts[user] * level,
                likeness=abs(correlations[user]) ** 2 / (foreseen[user] * level + TINY),
            )
            if reduced.rough[user] or not track.continues(reading):
                strangers.append(user)
            else:
                self._extend(frame, user, reading, uplink)

        sure = [user for user in users if strangers and tracks[user].is_sure(readings[user])]
        if sure and set(sure) <= set(strangers):
            usual = [
                tracks[user].usual_error(readings[user]) + readings[user].noise for user in sure
            ]
            self.jumped = self._aligner.chains_turned(expected[sure], values[sure], np.array(usual))
        return uplink, strangers

    def _align(
        self,
        frame: int,
        by_user: Array,
        noise: float,
        users: list[int],
        expected: Array,
        doubts: list[float],
    ) -> tuple[Reduced, list[complex], list[int]]:
        """Find the phase and timing in which `users` are most like `expected`.

        Return the uplink, its correlations with that, and the users that no burst has spoilt.
        """
        band, tracks, locked = self._band, self._tracks, self.link.locked
        reduced = band.reduce(by_user, noise)
        delays, correlations = self._aligner.find(expected, reduced.values)
        spoilt = [
            user
            for user in users
            if tracks[user].is_spoilt(frame, reduced.levels[user], reduced.noises[user])
        ]
        users = [user for user in users if user not in spoilt]
        stepped = [user for user in users if abs(delays[user]) > _STEP]
        if locked:
            stepped = [user for user in stepped if doubts[user] < _LOCKED_STEP_DOUBT]
        if stepped:
            for user in stepped:
                band.centre(user, band.centres[user] + round(delays[user]))
            reduced = band.reduce(by_user, noise)
            delays, correlations = self._aligner.find(expected, reduced.values)
        if not locked:
            for user in users:
                angles = delays[user] * band.nodes + cmath.phase(correlations[user])
                self._turns[user] = np.exp(1j * angles)
        return reduced, correlations, users

    def _extend(self, frame: int, user: int, reading: Reading, uplink: _Uplink) -> None:
        track = self._tracks[user]
        uplink.noises[user] = reading.passed
        uplink.regular &= track.has_usual_noise(reading)
        oversmoothed = reading.removed > _OVERSMOOTHED * reading.noise
        if oversmoothed:
            uplink.smooth[user], uplink.noises[user] = uplink.values[user], reading.noise
            uplink.regular = False
        if track.has_usual_noise(reading):
            self._smoother.remember(user, uplink.values[user], urgent=oversmoothed)
        if track.is_uneasy(reading):
            self._learner.hurry()
        learnt = track.uplinks >= MEMORY and self._smoother.knows(user) and not oversmoothed
        missed = self._learner.changes[user] * reading.level * self._band.thinning
        if learnt and track.is_calm(reading) and missed < _RESTFUL_CHANGE * reading.noise:
            uplink.calm.append(user)
        track.extend(frame, reading)

    def _start(
        self, frame: int, by_user: Array, noise: float, users: list[int], uplink: _Uplink
    ) -> None:
        """Begin new tracks for `users`, unless their channels are not smooth over the band."""
        band = self._band
        for user in users:
            band.centre(user, band.mean_delay(by_user[user]))
        reduced = band.reduce(by_user, noise)
        uplink.regular = False
        for user in users:
            self._tracks.pop(user, None)
            # Only a track can show that what the basis leaves out is no part of the channel.
            if reduced.rough[user] or reduced.suspect[user]:
                self._as_they_came[user] = by_user[user].copy()
            if reduced.rough[user]:
                continue
            self._tracks[user] = Track(frame, reduced.noises[user])
            self._turns[user] = 1
            uplink.smooth[user], uplink.noises[user] = reduced.values[user], reduced.noises[user]
            self._smoother.restart(user)
            self._predictor.restart(user, reduced.levels[user])
