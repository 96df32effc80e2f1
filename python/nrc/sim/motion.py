"""Users who move: the channel as a sum of waves, along the way that each user goes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from ..core import checks
from ..core.checks import Array
from ..core.waveform.link import Link
from .propagation import each_user, steering

_WAVES = 32  # in each path: enough for Rayleigh fading, and too many to tell apart in a second


def doppler_shifts(link: Link, doppler: ArrayLike = 0.0, speed: ArrayLike = 0.0) -> Array:
    """Return each user's largest Doppler shift in Hz, given as such or as a speed in m/s."""
    highest = link.samp_rate / link.fft_len  # no OFDM link outlives a shift of one subcarrier
    wavelength = speed_of_light / link.center_freq
    shifts = each_user("doppler", doppler, link, 0, highest)
    speeds = each_user("speed", speed, link, 0, highest * wavelength)
    if np.any((shifts > 0) & (speeds > 0)):
        raise ValueError("doppler and speed both say how fast a user moves; leave one of them at 0")
    return shifts + speeds / wavelength


class Waves:
    """The gains of fading paths, against the distance that each user has gone.

    A path is a sum of plane waves. Each meets the array from any direction in space, and the
    user from an angle a to its course, so that it turns by cos(a) cycles in each wavelength.
    The angles fill the circle: a gain's autocorrelation is Clarke's, J0(2 pi distance).

    Args:
        start: the gains at distance 0, (path, N, K).
        powers: their mean powers along the way, (path, K).
    """

    def __init__(self, rng: np.random.Generator, link: Link, start: Array, powers: Array) -> None:
        shape = (link.users, len(start), _WAVES)
        checks.size("the moving users' waves", (*shape, link.antennas))
        self._cosines = np.cos(np.pi * (np.arange(_WAVES) + rng.random(shape)) / _WAVES)
        directions = rng.standard_normal((*shape, 3))
        directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
        amplitudes = np.sqrt(powers.T[..., None] / _WAVES) * np.exp(2j * np.pi * rng.random(shape))
        gains = amplitudes[..., None] * steering(link.array, directions)
        # Sharing out what is missing at the start conditions the fading on it, which leaves
        # the autocorrelation as it is. So a user can set out from any still channel.
        missing = start.transpose(2, 0, 1) - gains.sum(axis=2)
        self._gains = gains + missing[:, :, None] / _WAVES  # (K, path, wave, N)

    def along(self, user: int, distances: Array) -> Array:
        """Return one user's gains, (distance, path, N), at `distances` in wavelengths."""
        turns = np.exp(2j * np.pi * distances[:, None] * self._cosines[user, :, None])
        return (turns @ self._gains[user]).swapaxes(0, 1)

    def at(self, distances: Array) -> Array:
        """Return all gains, (path, N, K), with each user at its own distance."""
        turns = np.exp(2j * np.pi * distances[:, None, None] * self._cosines)
        return (turns[:, :, None] @ self._gains)[:, :, 0].transpose(1, 2, 0)


class Journey:
    """How far each user has gone, in wavelengths, at speeds that may change. Time is in samples."""

    def __init__(self, shifts: Array) -> None:
        # Each leg has a start, the distances then, and the Doppler shifts in cycles a sample.
        self._legs = [(0.0, np.zeros((len(shifts), 1)), shifts)]

    def change(self, now: float, start: float, shifts: Array) -> None:
        """Go on at new `shifts` from `start`, and forget the way before `now`."""
        distances = self.distances(np.array([start]))
        past = [leg for leg in self._legs if leg[0] <= now]
        coming = [leg for leg in self._legs if now < leg[0] < start]
        self._legs = [*past[-1:], *coming, (start, distances, shifts)]

    def distances(self, times: Array) -> Array:
        """Return (K, time)."""
        (start, distances, shifts), *later = self._legs
        gone = distances + np.outer(shifts, times - start)
        for start, distances, shifts in later:
            gone = np.where(times < start, gone, distances + np.outer(shifts, times - start))
        return gone
