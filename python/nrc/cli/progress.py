"""Progress of long work, on standard error, where that is a terminal."""

import threading

from tqdm import tqdm

_QUIET_SECONDS = 1.0  # quicker work shows nothing
_TICK_SECONDS = 0.25


class Progress:
    """A bar of `total` steps, or just a clock for work that has none. Use it in a `with`."""

    def __init__(self, doing: str, total: int | None = None) -> None:
        steps = "{bar} {n}/{total}, {elapsed} and {remaining} left" if total else "{elapsed}"
        self._bar = tqdm(
            desc=doing,
            total=total,
            bar_format="{desc}: " + steps,
            disable=None,
            leave=False,
            delay=_QUIET_SECONDS,
            miniters=0,
            smoothing=0,
        )
        self._done = threading.Event()
        self._lock = threading.Lock()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "Progress":
        self._clock.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._clock.join()
        self._bar.close()

    def advance(self, steps: int = 1) -> None:
        with self._lock:
            self._bar.update(steps)

    def _tick(self) -> None:
        while not self._done.wait(_TICK_SECONDS):
            self.advance(0)
