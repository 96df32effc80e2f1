"""Fitting in a process of its own. On a thread it would hold Python's lock against the frames."""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import IO, Any

import numpy as np

from ...core import blas
from ...core.archive import PathLike
from ...core.calibration.tracking import Tracker
from ...core.stations.fitting import Fitter, Job, Outcome

_PROGRAM = (
    "import os, pickle, sys; hasattr(os, 'nice') and os.nice(19); "  # before the imports
    "sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_BACKLOG, _LAZY_BACKLOG = 3, 12  # soundings that may be unfinished; a check is soon done
_REST = 4  # times as long as a fit took, for which soundings without news are only checked


def fitter_for(
    tracker: Tracker, save_path: PathLike, background: bool, thorough: bool = True
) -> Fitter:
    return (
        BackgroundFitter(tracker, save_path, thorough) if background else Fitter(tracker, save_path)
    )


class BackgroundFitter(Fitter):
    """A thread hands each job to the process, and waits there for its outcome.

    A `thorough` one fits every sounding, and finishes them all on leaving. Any other spares the
    processor while its calibration holds, and on leaving waits only for a first one.
    """

    def __init__(self, tracker: Tracker, save_path: PathLike, thorough: bool) -> None:
        super().__init__(tracker, save_path)
        self._thorough, self._succeeded, self._leaving = thorough, False, False
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> None:
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[Outcome | Exception] = queue.SimpleQueue()
        self._leaving = False
        self._thread = threading.Thread(target=self._relay, name="nrc calibration", daemon=True)
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._leaving = True
        self._jobs.put(None)
        if self._may_leave and self._child:
            self._child.kill()
        self._thread.join()
        with contextlib.suppress(OSError):  # the run is over, and its last calibration stands
            self._outcomes = self.take()
        self.unfinished = 0

    def submit(self, job: Job) -> bool:
        if self.unfinished >= (_BACKLOG if self._thorough else _LAZY_BACKLOG):
            return False
        self.unfinished, self._era = self.unfinished + 1, job.era
        self._jobs.put(job)
        return True

    def take(self) -> list[Outcome]:
        outcomes = super().take()
        while self.unfinished and not self._results.empty():
            self.unfinished -= 1
            result = self._results.get()
            if isinstance(result, Exception):
                raise result
            outcomes.append(result)
        return outcomes

    @property
    def _may_leave(self) -> bool:
        return self._leaving and self._succeeded and not self._thorough

    def _relay(self) -> None:
        try:
            # Not multiprocessing: that would run the user's flowgraph script again in the child.
            # In a session of its own, the child is spared Ctrl-C, and ends when its input does.
            child = self._child = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        except OSError as error:
            self._results.put(error)
            return
        assert child.stdin
        assert child.stdout
        try:
            _write(child.stdin, sys.path)
            _write(child.stdin, (Fitter(self.tracker, self.save_path), self._thorough))
            while not self._may_leave and (job := self._jobs.get()):
                if job.era < self._era and not self._thorough:  # users wait for a newer one
                    self._results.put(Outcome(None, job.era, []))
                    continue
                _write(child.stdin, job)
                result = pickle.load(child.stdout)
                self._results.put(result)
                self._succeeded |= isinstance(result, Outcome) and result.calibration is not None
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            died = "the calibration process died; check memory, or turn background off"
            self._results.put(OSError(died))
        except Exception as error:
            self._results.put(error)
        finally:
            child.kill()
            child.communicate()


def serve() -> None:
    """The child's side."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with (
        contextlib.suppress(EOFError, BrokenPipeError),
        blas.one_thread(),
        np.errstate(all="ignore"),
    ):
        (fitter, thorough), rest_until = pickle.load(sys.stdin.buffer), 0.0
        while True:
            job = pickle.load(sys.stdin.buffer)
            began, spent = time.monotonic(), time.process_time()
            try:
                result = fitter.fit(job, not thorough and began < rest_until)
                if result.calibration and fitter.tracker.fitted:
                    rest_until = time.monotonic() + _REST * (time.process_time() - spent)
            except Exception as error:
                result = error
            _write(answers, result)


def _write(pipe: IO[bytes], value: Any) -> None:
    pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
