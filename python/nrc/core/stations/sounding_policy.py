"""When a base station sounds outside its period."""

from collections.abc import Callable

import numpy as np

from ..checks import Array
from ..linalg import TINY, power
from ..waveform.link import Link

_STEADY = 0.9  # the likeness of one frame's channel to the last, while nothing changes
_CHANGED = 0.75


class SoundingPolicy:
    """Asks for a sounding when a user lacks calibration, or every user's channel changes at once.

    The second is what a phase jump in the receive chains looks like from the uplink.
    """

    def __init__(self, link: Link, request: Callable[[int], None]) -> None:
        self._link, self._request = link, request
        self._last: Array | None = None
        self._was_steady = self._due = False
        self._quiet_until = 0

    def watch(self, frame: int, channel: Array, uncalibrated: Array) -> None:
        """Take a frame's channel estimate, (F, N, K), and which heard users lack calibration."""
        likeness = self._likeness(channel)
        if likeness is not None:
            self._due |= self._was_steady and likeness < _CHANGED
            self._was_steady = likeness > _STEADY
        if (self._due or uncalibrated.any()) and frame >= self._quiet_until:
            # The first frame that cannot have been planned yet, whatever the threads do.
            wanted = frame + self._link.estimate_age
            self._request(wanted)
            self._due, self._quiet_until = False, wanted + self._link.estimate_age + 1

    def _likeness(self, channel: Array) -> float | None:
        """The best user's correlation with its last channel, whatever its own phase and timing."""
        channel = channel[:: max(1, len(channel) // 16)].astype(complex)
        if not channel.any():
            return None
        last, self._last = self._last, channel
        if last is None:
            return None
        shared = power((last.conj() * channel).sum(axis=1)).sum(axis=0)
        energy = (power(last).sum(axis=1) * power(channel).sum(axis=1)).sum(axis=0)
        return float(np.max(shared / (energy + TINY))) if energy.any() else None
