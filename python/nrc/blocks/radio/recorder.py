"""Keeping a base station's soundings, without holding up its frames."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ...core.archive import PathLike
from ...core.stations.fitting import Job
from ...core.stations.uplink_receiver import Turn, UplinkReceiver
from ...files.recordings import RecordingWriter


class Recorder:
    """Writes on a thread of its own, between `__enter__` and `__exit__`."""

    def __init__(self, path: PathLike, receiver: UplinkReceiver, settings: dict[str, Any]) -> None:
        self._writer, self._receiver = RecordingWriter(path, receiver.link, settings), receiver
        self._errors: deque[OSError] = deque()
        self._epoch: float | None = None  # the host's time at the stream's first sample

    def __enter__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "nrc recording")

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()
        self._attempt(self._writer.flush)
        self._report()

    def add(self, turn: Turn, job: Job) -> None:
        seconds = turn.first / self._receiver.link.samp_rate
        if self._epoch is None:
            self._epoch = time.time() - seconds
        sounding = (job, turn.samples, turn.first, self._receiver.clock.slip, self._epoch + seconds)
        self._thread.submit(self._attempt, self._writer.append, *sounding)
        self._report()

    def _attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._errors.append(error)

    def _report(self) -> None:
        while self._errors:
            self._receiver.events.report("save_failed", str(self._errors.popleft()))
