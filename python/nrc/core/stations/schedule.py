"""Which frames carry the pilot."""

from collections import deque

from ..checks import Array
from ..waveform.link import Link

# Frames after a fresh start. By then the images and the users' motion are known better.
_FOLLOW_UPS = (7, 14)


def sounding_due(link: Link, frame: int) -> bool:
    return link.sounding_period > 0 and frame % link.sounding_period == 0


class Schedule:
    """Plans each frame once, in order. Any thread may `request`."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._requests: deque[int] = deque()
        self._asked: set[int] = set()

    def request(self, frame: int = 0) -> None:
        """Sound in `frame`, or in the next one after it that is still to be planned."""
        self._requests.append(frame)

    def plan(self, frame: int) -> bool:
        """Return whether this frame is a sounding."""
        while self._requests:
            self._asked.add(self._requests.popleft())
        due = {asked for asked in self._asked if asked <= frame}
        self._asked -= due
        return bool(due) or sounding_due(self._link, frame)


class SoundingPolicy:
    """Asks for a sounding when a user lacks calibration or is new, or the phases have jumped."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._known: set[int] = set()
        self._due = False
        self._follow_ups: list[int] = []
        self._quiet_until = 0

    def watch(
        self, frame: int, heard: Array, calibrated: Array, jumped: bool, fitting: bool
    ) -> int | None:
        """Return the frame in which to sound, if any. While `fitting`, only news counts."""
        link = self._link
        users = {user for user, is_heard in enumerate(heard.tolist()) if is_heard}
        newcomers = link.sounding_period > 0 and not users <= self._known
        self._known |= users
        self._due |= jumped or newcomers
        if (fitting and not self._due) or frame < self._quiet_until:
            return None
        if self._due or not all(calibrated[user] for user in users):
            self._follow_ups = [frame + n for n in _FOLLOW_UPS if n < link.sounding_period]
        elif self._follow_ups and frame >= self._follow_ups[0]:
            del self._follow_ups[0]
        else:
            return None
        # The first frame that cannot have been planned yet, even by a block in another thread.
        wanted = frame + link.estimate_age
        self._due, self._quiet_until = False, wanted + link.estimate_age + 1
        return wanted
