"""The channel tracker: from noisy, old uplink estimates to the channel at the time of the data."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..linalg import TINY
from ..waveform.link import Link
from .alignment import Aligner
from .band import Band, energy
from .predictor import MEMORY, Predictor
from .smoother import Smoother

_LEAST_NOISE = 1e-6  # of the channel's power: what single precision can tell
_ROUGH = 0.06  # a misfit above this share of the power, beyond the noise, is no mere impairment
_BURST = 4.0  # a noise this many times the usual is a burst of interference
_COASTING = 4  # frames for which a user's prediction may stand in for its spoilt uplinks
_SURPRISE = 10.0  # an error this many times the expected one ends a track
_UNEASE = 2.0  # and this many times brings the next fit forward
_LOST = 0.6  # a track ends when this share of an uplink was not foreseen
_LEAST_JUMP = 0.02  # the least relative change that counts as a jump of the chains' phases
_SETTLED = 4  # uplinks before a track's errors mean something
_STEP = 0.5  # samples: a larger change of timing is a step
_OFF_CENTRE = 2.0  # samples by which a profile may wander before it is centred again
_AVERAGING = 0.1  # the newest uplink's weight in running means
_FIRST_FITS = 5  # of a new user's delay profile, one in each frame
_PROFILE_PERIOD = 32  # frames between later fits
_MOVING_PERIOD, _STILL_PERIOD = 4, 16  # frames between fits of the Doppler spectra
_STILL = 1e-4  # a channel that differs less from its mean across the data is still


@dataclass
class _Track:
    """What is known of one user."""

    uplinks: int = 0  # that were taken since it began; 0 means that there is no track
    last_frame: int = 0
    delay: float = 0.0  # samples, and
    turn: complex = 1.0  # the phase, that take the history to the last uplink
    noise: float = 0.0  # the usual variance of an estimate's error
    excess: float = 1.0  # the errors that were met, over those that were expected
    fit_due: int = 0  # the frame in which its delay profile is next fitted


class ChannelTracker:
    """Smooths each uplink over the band, and predicts it in time. docs/mobility.md says how.

    Attributes:
        moving: False while the channel at one time serves for all of a frame's data.
        jumped: whether the last uplink showed that the receive chains' phases had jumped.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self._period = link.frame_len / link.samp_rate
        self._band = Band(link)
        self._aligner = Aligner(self._band)
        self.reset()

    def reset(self) -> None:
        """Forget every user."""
        link, band = self.link, self._band
        band.reset()
        self._smoother = Smoother(band, link.users)
        self._predictor = Predictor(band.nodes, link.antennas, link.users, free=not link.locked)
        self._tracks = [_Track() for _ in range(link.users)]
        self._frame: int | None = None
        self._fit_due = 0
        self._followed: list[bool] = []
        self._gains = np.zeros((link.users, len(link.subcarriers)), np.complex64)
        self._untracked: dict[int, Array] = {}
        self._heard = [False] * link.users
        self.moving = self.jumped = False

    def add(self, frame: int, channel: Array, noise: float, heard: Array) -> None:
        """Take a frame's least-squares estimate, (F, N, K), of error variance `noise` or more."""
        if self._frame is not None and frame <= self._frame:
            self.reset()
        gap = 1 if self._frame is None else min(frame - self._frame, MEMORY - 1)
        self._frame, self._heard, self.jumped = frame, heard.tolist(), False
        tracks, predictor, smoother = self._tracks, self._predictor, self._smoother
        link = self.link
        by_user = channel.transpose(2, 0, 1)
        present = [user for user in range(link.users) if self._heard[user]]
        for user in present:
            if not tracks[user].uplinks:
                tracks[user].delay = self._band.mean_delay(by_user[user])

        values, misfits = self._reduce(by_user)
        expected = predictor.at((gap,))[:, 0]
        doubts = predictor.errors((gap,))[:, 0].tolist()
        delays, correlations = self._aligner.find(expected, values)
        stepped = [u for u in present if tracks[u].uplinks and abs(delays[u]) > _STEP]
        if stepped:
            before = [track.delay for track in tracks]
            for user in stepped:
                tracks[user].delay += round(delays[user]) if link.locked else delays[user]
            values, misfits = self._reduce(by_user)
            delays, correlations = self._aligner.find(expected, values)
        turns = [1.0 + 0j] * link.users
        if link.locked:
            delays = [0.0] * link.users
        else:
            for user in range(link.users):
                if self._heard[user] and tracks[user].uplinks:
                    turns[user] = cmath.rect(1, cmath.phase(correlations[user]))
                else:
                    delays[user] = 0.0
            undo = np.exp(-1j * np.multiply.outer(delays, self._band.nodes))
            values = values * (undo / np.array(turns)[:, None]).astype(np.complex64)[..., None]
        smooth = smoother.apply(values)
        parts = np.stack([values, values - smooth, smooth - expected]).reshape(3, link.users, -1)
        levels, removed, errors = energy(parts).tolist()

        size = values[0].size
        noises, fresh, surprised, sure = [math.inf] * link.users, [], [], []
        regular = True
        self._untracked = {}
        for user in present:
            track, level = tracks[user], levels[user] + TINY
            variance = misfits[user] if self._band.spare else noise
            variance = max(variance, _LEAST_NOISE * level / size)
            rough = (variance - noise) * channel[..., 0].size > _ROUGH * level
            burst = track.uplinks > 1 and variance > _BURST * track.noise
            if rough and burst and frame - track.last_frame <= _COASTING:
                if stepped:
                    track.delay = before[user]
                continue
            if rough or not math.isfinite(level):
                track.uplinks = 0
                self._untracked[user] = channel[..., user]
                continue
            noises[user] = variance * link.antennas * smoother.passed[user]
            if not track.uplinks:
                fresh.append(user)
                continue
            usual = (doubts[user] * level + noises[user]) * max(track.excess, 1)
            excess = errors[user] / (doubts[user] * level + noises[user])
            surprise = errors[user] > _SURPRISE * usual
            lost = errors[user] - noises[user] > _LOST * level
            if track.uplinks >= _SETTLED and usual < level / _SURPRISE:
                sure.append(user)
                if surprise and errors[user] > _LEAST_JUMP * level:
                    surprised.append(user)
            if surprise or lost:
                fresh.append(user)
                continue
            track.delay += delays[user]
            track.turn = turns[user]
            track.excess += _AVERAGING * (excess - track.excess)
            if errors[user] > _UNEASE * usual:
                self._fit_due = frame
            if removed[user] > _UNEASE * variance * size:
                track.fit_due = frame
                smooth[user], noises[user] = values[user], variance * size
                regular = False
            regular &= 1 / _UNEASE < variance / track.noise < _UNEASE
            track.noise += _AVERAGING * (min(variance, _BURST * track.noise) - track.noise)
            track.uplinks += 1
            track.last_frame = frame
            if not burst:
                smoother.remember(user, values[user])

        if sure and surprised == sure:
            floor = np.array([misfits[u] or noise for u in sure]) * size
            self.jumped = self._aligner.chains_turned(expected[sure], values[sure], floor)
        if fresh:
            for user in fresh:
                delay = self._band.mean_delay(by_user[user])
                tracks[user] = _Track(1, frame, delay, fit_due=frame)
            values, misfits = self._reduce(by_user)
            for user in fresh:
                level = float(energy(values[user].ravel())) + TINY
                variance = misfits[user] if self._band.spare else noise
                tracks[user].noise = variance = max(variance, _LEAST_NOISE * level / size)
                smooth[user], noises[user] = values[user], variance * size
                smoother.restart(user)
                smoother.remember(user, values[user])
                predictor.restart(user, level)
        followed = [value < math.inf for value in noises]
        if not all(followed):
            smooth[np.logical_not(followed)] = 0
        predictor.push(gap, smooth, noises, regular and followed == self._followed)
        self._followed = followed
        self._learn(frame)
        gains = [track.turn * known for track, known in zip(tracks, self._heard, strict=True)]
        self._gains = self._ramps() * np.array(gains, np.complex64)[:, None]

    def at(self, times: Sequence[float] | Array) -> Array:
        """Return the channel, (T, F, N, K), at `times` in seconds after the last uplink's pilots.

        It has that uplink's phase and timing. Users that were not heard in it are zero.
        """
        values = self._predictor.at(tuple(float(time) / self._period for time in times))
        channel = self._band.expand(values)
        channel *= self._gains[:, None, :, None]
        channel = np.ascontiguousarray(channel.transpose(1, 2, 3, 0))
        for user, estimate in self._untracked.items():
            channel[..., user] = estimate
        return channel

    @property
    def doppler(self) -> Array:
        """Each user's Doppler spread in Hz, scaled to be the largest shift in rich scattering."""
        likeness = np.clip(abs(self._predictor.likeness(1)), TINY, 1)
        return self._where_known(np.sqrt(-np.log(likeness)) / (np.pi * self._period))

    @property
    def prediction_error_db(self) -> Array:
        """The relative error of each user's channel, in the middle of the data that it steers."""
        middle = sum(data_times(self.link)) / 2 / self._period
        errors = self._predictor.errors((middle,))[:, 0] * [t.excess for t in self._tracks]
        return self._where_known(10 * np.log10(np.clip(errors, _LEAST_NOISE, 1)))

    def _where_known(self, values: Array) -> Array:
        settled = [track.uplinks >= _SETTLED for track in self._tracks]
        return np.where(np.logical_and(settled, self._heard), values, np.nan)

    def _ramps(self) -> Array:
        delays = [track.delay for track in self._tracks]
        return np.exp(1j * np.multiply.outer(delays, self._band.frequencies)).astype(np.complex64)

    def _reduce(self, by_user: Array) -> tuple[Array, list[float]]:
        centred = np.multiply(
            by_user, self._ramps().conj()[..., None], np.empty(by_user.shape, "c8")
        )
        values, misfits = self._band.reduce(centred)
        return values, misfits.tolist()

    def _learn(self, frame: int) -> None:
        tracks, smoother = self._tracks, self._smoother
        users = [user for user, followed in enumerate(self._followed) if followed]
        if not users:
            return
        user = min(users, key=lambda user: tracks[user].fit_due)
        if tracks[user].fit_due <= frame:
            track = tracks[user]
            smoother.learn(user, track.noise)
            track.fit_due = frame + (1 if smoother.fits[user] < _FIRST_FITS else _PROFILE_PERIOD)
            if abs(centre := smoother.mean_delay(user)) > _OFF_CENTRE:
                self._predictor.delay(user, -centre)
                track.delay += centre
                track.fit_due = frame
                smoother.restart(user)
        young = any(1 < tracks[user].uplinks < MEMORY for user in users)
        if young or frame >= self._fit_due:
            self._predictor.learn()
            start, end = data_times(self.link)
            likeness = abs(self._predictor.likeness((end - start) / self._period))[users]
            self.moving = bool((1 - likeness.min() ** 2) / 12 > _STILL)
            self._fit_due = frame + (_MOVING_PERIOD if self.moving else _STILL_PERIOD)


def data_times(link: Link) -> tuple[float, float]:
    """Return the seconds from the users' pilots to the start and end of the data they steer."""
    pilots = link.uplink_start + (1 + link.users / 2) * link.symbol_len
    start = link.estimate_age * link.frame_len + link.beacon_symbols * link.symbol_len - pilots
    return start / link.samp_rate, (start + link.payload_symbols * link.symbol_len) / link.samp_rate
