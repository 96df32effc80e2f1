"""When the delay profiles and the Doppler spectra are fitted anew."""

import math

from ..waveform.link import Link
from .band import Band
from .predictor import MEMORY, Predictor
from .rest import REST_FRAMES
from .smoother import Smoother
from .track import Track

_OFF_CENTRE = 2.0  # resolved delays by which a profile may wander before it is centred anew
_MOVING_PERIOD, _STILL_PERIOD = 4, 32  # frames between fits of the Doppler spectra
_STILL = 1e-4  # a channel that differs less from its mean across the data is still


class Learner:
    """Keeps a smoother and a predictor up to date.

    Attributes:
        moving: whether any user's channel changes notably across a frame's data.
        changes: the share by which each user's channel is expected to change during a rest.
    """

    def __init__(self, link: Link, band: Band, smoother: Smoother, predictor: Predictor) -> None:
        self._band, self._smoother, self._predictor = band, smoother, predictor
        self._antennas = link.antennas
        self._data_frames = link.payload_symbols * link.symbol_len / link.frame_len
        self._shifts_due = -math.inf
        self._delays_waited = False
        self.moving, self.changes = False, [math.inf] * link.users

    def hurry(self) -> None:
        """Fit the Doppler spectra at the next chance."""
        self._shifts_due = -math.inf

    def step(self, frame: int, tracks: dict[int, Track]) -> None:
        """Make the fits that are due. `tracks` are those that this frame has extended.

        The two kinds share a frame only while a track is young, so that few frames take long.
        """
        counts = [track.uplinks for track in tracks.values()]
        young = any(1 < count < MEMORY for count in counts)
        shifts_due = young or (frame >= self._shifts_due and max(counts) > 1)
        user = self._smoother.most_due(list(tracks))
        if user is not None and (young or self._delays_waited or not shifts_due):
            self._fit_delays(user, tracks[user])
            shifts_due, user = young, None
        self._delays_waited = user is not None
        if shifts_due:
            self._fit_shifts(list(tracks))
            self._shifts_due = frame + (_MOVING_PERIOD if self.moving else _STILL_PERIOD)

    def _fit_delays(self, user: int, track: Track) -> None:
        band, smoother = self._band, self._smoother
        smoother.learn(user, track.noise / len(band.nodes) / self._antennas)
        middle = smoother.mean_delay(user)
        if band.spare and abs(middle) > _OFF_CENTRE * band.resolution:
            band.centre(user, band.centres[user] + middle)
            self._predictor.delay(user, -middle)
            smoother.restart(user)

    def _fit_shifts(self, users: list[int]) -> None:
        self._predictor.learn()
        lags = (self._data_frames, REST_FRAMES - 1)
        across_data, self.changes = self._predictor.changes(lags).T.tolist()
        # A steady change by d differs from its mean by d^2 / 12.
        self.moving = max(across_data[user] for user in users) / 12 > _STILL
