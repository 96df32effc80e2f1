"""The clock that joins virtual sources and sinks through the simulated air."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Iterator
from fractions import Fraction

from ...core.checks import Array
from ...sim.air import Air
from ..framework import pacing, runtime
from .virtual_radio_feed import Feed, Stall

_FIRST_WAIT = 1.0  # seconds for a source's station to show itself
_PATIENCE = 2.0  # seconds without progress, after which time moves on regardless
_SHORT_PATIENCE = 0.02  # the same, while a stall lasts
_RECOVERED = 4  # frames without giving up, after which a stall is over
_POLL = 0.01
_log = logging.getLogger("gnuradio.nrc")


class AirClock:
    """Moves the `air` on by `step` samples whenever no burst that is still to come could be missed.

    So what each radio receives does not depend on the threads. It ends at sample `end`, if given.
    """

    def __init__(self, air: Air, step: int, end: int, pace: float) -> None:
        self.air, self.lock = air, threading.Lock()
        self._step, self._end, self._pace = step, end, pace
        self._feeds: dict[int | None, Feed] = {}
        self._last_bursts: dict[int | None, float] = {}  # for each radio that has a sink
        self._changed = threading.Event()
        self._thread: threading.Thread | None = None
        self._stalled_at = 0

    @contextlib.contextmanager
    def receiving(self, user: int | None, alias: str) -> Iterator[Feed]:
        """Feed a radio's source, whose tags bear that alias."""
        feed = Feed(self.air, user, self._changed)
        with self.lock:
            if self._feeds.setdefault(user, feed) is not feed:
                raise ValueError(f"{feed.name} has two virtual sources; give each its own user")
        try:
            with pacing.opened(alias, feed.board):
                yield feed
        finally:
            with self.lock:
                del self._feeds[user]
                thread = None if self._feeds else self._thread
            self._changed.set()
            if thread:
                thread.join()
                self._thread = None

    @contextlib.contextmanager
    def transmitting(self, user: int | None) -> Iterator[None]:
        with self.lock:
            if user in self._last_bursts:
                name = "the base station" if user is None else f"user {user}"
                raise ValueError(f"{name} has two virtual sinks; give each its own user")
            self._last_bursts[user] = -math.inf
        try:
            yield
        finally:
            del self._last_bursts[user]
            self._changed.set()

    def transmit(self, user: int | None, when: Fraction, samples: Array) -> bool:
        """Return False if the burst is late."""
        with self.lock:
            in_time = self.air.transmit(user, when, samples)
            self._last_bursts[user] = float(when)
        self._changed.set()
        return in_time

    def wind(self) -> None:
        """Start the clock. Sources call this from `work`, by when every block has started."""
        if self._thread is None:
            with self.lock:
                if self._thread is None:
                    self._thread = threading.Thread(target=self._run, name="nrc air", daemon=True)
                    self._thread.start()

    def _run(self) -> None:
        ending: Exception | None = None
        try:
            due = time.monotonic()
            while self._feeds and not 0 < self._end <= self.air.now:
                with self.lock:
                    received, feeds = self.air.advance(self._step), dict(self._feeds)
                for user, feed in feeds.items():
                    feed.add(received[user])
                for user, feed in feeds.items():
                    self._wait_for(user, feed)
                followed = any(feed.board.stations for feed in feeds.values())
                if pace := self._pace or (0 if followed else 1):
                    due = max(
                        due + self._step / self.air.samp_rate / pace, time.monotonic() - _POLL
                    )
                    self._sleep_until(due)
        except Exception as error:
            ending = error
        self._deliver()
        for feed in list(self._feeds.values()):
            feed.inbox.put(ending)

    def _deliver(self) -> None:
        for feed in list(self._feeds.values()):
            feed.deliver()

    def _sleep_until(self, due: float) -> None:
        self._deliver()
        while self._feeds and (left := due - time.monotonic()) > 0:
            time.sleep(min(left, _POLL))

    def _wait_for(self, user: int | None, feed: Feed) -> None:
        since, last, told = time.monotonic(), None, False
        if feed.alone:
            feed.deliver()
        if self.air.now - self._stalled_at > _RECOVERED * self.air.link.frame_len:
            feed.stalled = False
        while user in self._feeds:
            self._changed.clear()
            awaited = feed.awaited(self._step, self._last_bursts.get(user))
            if feed.backed_up:
                awaited = "the blocks behind its source to take samples in"
            if awaited is None:
                return
            self._deliver()
            self._changed.wait(_POLL / 10 if feed.backed_up else _POLL)
            if awaited != last or runtime.computing(_POLL):
                since, last = time.monotonic(), awaited
            if time.monotonic() - since < self._patience(feed):
                continue
            if (feed.board.stations or feed.backed_up) and not (feed.stalled or told):
                told = True
                detail = f"the radio of {feed.name} waits for {awaited}"
                _log.warning("VirtualRadio: stalled: %s", detail)
                feed.inbox.put(Stall(detail))
            if not feed.backed_up:  # moving on would only fill the memory
                feed.give_up()
                self._stalled_at = self.air.now
                return

    def _patience(self, feed: Feed) -> float:
        if feed.stalled:
            return _SHORT_PATIENCE
        return _PATIENCE if feed.board.stations or feed.backed_up else _FIRST_WAIT
