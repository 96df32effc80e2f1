"""The displays' figures, for a terminal or a log."""

import contextlib

from ...core import checks
from .listener import Listener
from .viewer import Viewer


class status_printer(Listener):
    """Print one line on standard output every `period` seconds, and a last one at the end.

    Messages in: `status`, from a base station, users or both; `calibration`, for drift and dead
    antennas.

    Args:
        name: begins each line.
    """

    def __init__(self, name: str = "", period: float = 1.0) -> None:
        self._period = checks.number("period", period, 0.01, 1e6)
        super().__init__(name, ["status", "calibration"])
        self._viewer: Viewer | None = None

    def start(self) -> bool:
        period = self._period
        self._viewer = Viewer(self._mailbox, "line.Line", self._title, period, period, _print)
        return True

    def stop(self) -> bool:
        super().stop()
        if self._viewer:
            self._viewer.finish()
            self._viewer = None
        return True


def _print(line: str | OSError) -> None:
    # A closed pipe, as behind `head`, is no reason to disturb the link.
    with contextlib.suppress(OSError, ValueError):
        print(line, flush=True)
