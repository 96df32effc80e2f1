"""Decoding, bookkeeping and drawing, in a process of their own.

A station has a few milliseconds to spare in a frame. Any Python thread that computes keeps Python's
lock from it for 5 ms at a time, and Qt's drawing keeps it for longer. So in the flowgraph's process
messages only turn into bytes, and finished pictures or lines come back.
"""

import contextlib
import importlib
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ...core import blas
from ..framework.messages import from_pmt
from .state import LinkState

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_NICENESS = 10
_BACKLOG = 4096  # status messages that wait for the next view; older ones are dropped
_PATIENCE = 20.0  # seconds to wait for the last view
_log = logging.getLogger("gnuradio.nrc")

Letter = tuple[float, str, bytes]  # when it came, to which port, and the serialised message


class Mailbox:
    """Messages that wait for the viewer. Of the calibrations, which are large, only the last."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._letters: deque[Letter] = deque(maxlen=_BACKLOG)
        self._calibration: deque[tuple[float, Any]] = deque(maxlen=1)

    def now(self) -> float:
        return time.monotonic() - self._began

    def post(self, port: str, message: Any) -> None:
        if port == "calibration":
            self._calibration.append((self.now(), message))
        else:
            self._letters.append((self.now(), port, _serialise(message)))

    def collect(self) -> list[Letter]:
        letters = [self._letters.popleft() for _ in range(len(self._letters))]
        if self._calibration:
            arrival, message = self._calibration.popleft()
            letters.append((arrival, "calibration", _serialise(message)))
        return letters


def _serialise(message: Any) -> bytes:
    try:
        return pmt.serialize_str(message)
    except (RuntimeError, ValueError):  # the viewer will say that it is no message of ours
        return pmt.serialize_str(pmt.PMT_NIL)


class Viewer:
    """Every `period` seconds, turn the mail into a view, and hand that to `deliver`.

    Args:
        view: "module.Class" in this package. The other process makes one from `name`, and calls
            its `show(state, now, request)`.
        deliver: called on a thread of the viewer's, with what `show` returned; or with an
            OSError, once, if the process has died.

    Attributes:
        request: passed to `show`.
    """

    def __init__(
        self,
        mailbox: Mailbox,
        view: str,
        name: str,
        history: float,
        period: float,
        deliver: Callable[[Any], None],
    ) -> None:
        self.request: Any = None
        self._mailbox, self._period, self._deliver = mailbox, period, deliver
        self._wake, self._closing = threading.Event(), False
        # Not multiprocessing: that would run the user's flowgraph script again in the child.
        # In a process group of its own, the child is spared Ctrl-C, and ends when its input does.
        self._child = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "PYQTGRAPH_QT_LIB": "PyQt5"},
        )
        self._thread = threading.Thread(
            target=self._run, args=[view, name, history], name="nrc display", daemon=True
        )
        self._thread.start()

    def refresh(self) -> None:
        """Make the next view at once."""
        self._wake.set()

    def finish(self) -> None:
        """Deliver one last view, and end the process."""
        self._closing = True
        self.refresh()
        self._thread.join(_PATIENCE)
        self.abandon()

    def abandon(self) -> None:
        """End the process at once."""
        self._closing = True
        self._child.kill()
        self.refresh()

    def _run(self, *settings: Any) -> None:
        assert self._child.stdout
        try:
            self._send(sys.path)
            self._send(settings)
            due, last = time.monotonic(), False
            while not last:
                due = max(due + self._period, time.monotonic())
                if self._wake.wait(due - time.monotonic()):
                    due = time.monotonic()
                self._wake.clear()
                last = self._closing
                self._send((self._mailbox.collect(), self._mailbox.now(), self.request))
                self._deliver(pickle.load(self._child.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            if not self._closing:
                error = OSError("The display's process ended, but not the link; see gr_nrc doctor")
                _log.warning("%s", error)
                self._deliver(error)
        finally:
            self._child.kill()
            with contextlib.suppress(OSError):
                self._child.communicate()

    def _send(self, value: Any) -> None:
        assert self._child.stdin
        pickle.dump(value, self._child.stdin, pickle.HIGHEST_PROTOCOL)
        self._child.stdin.flush()


def read_mail(state: LinkState, letters: list[Letter]) -> None:
    for arrival, port, content in sorted(letters, key=lambda letter: letter[0]):
        try:
            if port == "reset":
                state.restart_drift()
            elif port == "calibration":
                state.take_calibration(arrival, from_pmt(pmt.deserialize_str(content)))
            else:
                state.take_status(arrival, from_pmt(pmt.deserialize_str(content)))
        except (ValueError, RuntimeError) as error:
            state.warn(arrival, "bad_message", str(error))


def serve() -> None:
    """The child's side."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with (
        contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError),
        blas.one_thread(),
        np.errstate(all="ignore"),
    ):
        path, name, history = pickle.load(sys.stdin.buffer)
        module, kind = path.split(".")
        view = getattr(importlib.import_module(f".{module}", __package__), kind)(name)
        state = LinkState(history)
        while True:
            letters, now, request = pickle.load(sys.stdin.buffer)
            read_mail(state, letters)
            pickle.dump(view.show(state, now, request), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
    os._exit(0)  # nothing is left to save, and Qt can crash as Python takes it apart
