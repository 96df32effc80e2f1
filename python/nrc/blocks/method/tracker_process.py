"""A tracker in a process of its own. On a thread it would hold Python's lock against the frames."""

import contextlib
import os
import pickle
import subprocess
import sys
from typing import Any

import numpy as np

from ...core import blas
from ...core.calibration.result import Calibration
from ...core.calibration.tracking import Tracker
from ...core.checks import Array

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from gnuradio.nrc.blocks.method.tracker_process import serve; serve()"
)
_NICENESS = 10


class TrackerProcess:
    """Stands in for `tracker`, from its present state."""

    def __init__(self, tracker: Tracker) -> None:
        self.jumped = self._reset = False
        # Not multiprocessing: that would run the user's flowgraph script again in the child.
        # In a session of its own, the child is spared Ctrl-C, and ends when its input does.
        self._child = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._send(sys.path)
        self._send(tracker)

    def reset(self) -> None:
        self._reset = True

    def add(self, frame: Array, center_freq: float | None) -> Calibration:
        self._send((frame, center_freq, self._reset))
        assert self._child.stdout
        try:
            result, self.jumped = pickle.load(self._child.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise OSError(
                "the calibration process died; check memory, or turn background off"
            ) from None
        self._reset = False
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        self._child.kill()
        self._child.communicate()

    def _send(self, value: Any) -> None:
        assert self._child.stdin
        with contextlib.suppress(BrokenPipeError):  # the missing answer reports it
            pickle.dump(value, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()


def serve() -> None:
    """The child's side."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with (
        contextlib.suppress(EOFError, BrokenPipeError),
        blas.one_thread(),
        np.errstate(all="ignore"),
    ):
        tracker = pickle.load(sys.stdin.buffer)
        while True:
            frame, center_freq, reset = pickle.load(sys.stdin.buffer)
            if reset:
                tracker.reset()
            try:
                result = tracker.add(frame, center_freq)
            except Exception as error:
                result = error
            pickle.dump((result, tracker.jumped), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
