"""One virtual radio's stream to its host, and what the host still owes in return."""

import math
import queue
import threading
from dataclasses import dataclass, replace

import numpy as np

from ...sim.air import Air
from ...sim.radio import Piece
from ..framework.pacing import Board

_BACKLOG = 16  # deliveries that may wait for the source


@dataclass
class Stall:
    detail: str


class Feed:
    """Times are on the radio's clock, as a host that counts samples from the tags knows it.

    Attributes:
        inbox: what the source is to pass on. None ends it.
        board: where the stations behind the source post their progress.
        alone: no station has shown itself, and the clock has stopped waiting for one.
        stalled: the last wait was given up.
    """

    def __init__(self, air: Air, user: int | None, changed: threading.Event) -> None:
        self.inbox: queue.SimpleQueue[Piece | Stall | Exception | None] = queue.SimpleQueue()
        self.board = Board(changed)
        self.alone = self.stalled = False
        self.name = "the base station" if user is None else f"user {user}"
        self._air = air
        self._held: list[Piece] = []
        self._count = 0  # samples so far
        self._end = -math.inf  # the time behind the last of them
        self._air_then = 0
        link = air.link
        # No station's first burst comes sooner after its first sample.
        self._grace = link.uplink_start // 2
        if user is None:
            self._grace = link.estimate_age * link.frame_len - link.uplink_start - link.symbol_len

    @property
    def backed_up(self) -> bool:
        return self.inbox.qsize() > (0 if self.alone else _BACKLOG)

    def add(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            piece.tagged |= not self._count
            if piece.tagged:
                self.deliver()
                self._end = float(piece.time)
            self._held.append(piece)
            self._count += piece.samples.shape[1]
            self._end += piece.samples.shape[1] / self._air.samp_rate
            self._air_then = self._air.now

    def deliver(self) -> None:
        """Hand on all that was added as one piece: each costs the flowgraph a round of calls."""
        if held := self._held:
            self._held = []
            self.inbox.put(replace(held[0], samples=np.hstack([piece.samples for piece in held])))

    def awaited(self, step: int, last_burst: float | None) -> str | None:
        """Return what must happen before the air may move on by `step` samples, if anything.

        `last_burst` is the start of the latest that the sink has had; None if there is no sink.
        """
        air, stations = self._air, self.board.stations.copy()
        if not stations:
            in_time = self._count + step + air.reach <= self._grace
            return None if self.alone or in_time or not self._count else "a station to show itself"
        self.alone = False
        sample = 1 / air.samp_rate
        # An overflow may have ended the last piece early, by up to a step.
        early = step * (self._air_then != air.now)
        horizon = self._end + (air.now - self._air_then + early + step + air.reach + 2) * sample
        for station in stations:
            if station.promise < horizon and station.seen < self._end - sample / 2:
                behind = min(self._end - station.seen, self._count * sample) / sample
                return (
                    f"{station.name} to take in {behind:.0f} samples, which a block before it "
                    "holds back, or for room on its outputs"
                )
            bursts = station.bursts
            while bursts and (last_burst is None or bursts[0] < last_burst + sample):
                bursts.popleft()
            if bursts and bursts[0] < horizon:
                return (
                    f"the burst that {station.name} began for time {bursts[0]:.6f}; a block before "
                    "the sink holds it back, lacks input, or drops it"
                )
        return None

    def give_up(self) -> None:
        """Stop waiting for what is overdue now."""
        self.alone = not self.board.stations
        self.stalled = not self.alone
        for station in self.board.stations.copy():
            while station.bursts and station.bursts[0] < self._end:
                station.bursts.popleft()
