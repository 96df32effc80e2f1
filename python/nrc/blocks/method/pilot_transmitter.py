"""The block that opens each frame."""

from typing import Any

import numpy as np

from ...core import checks
from ...core.stations.schedule import sounding_due
from ...core.waveform import beacon, pilots
from ...core.waveform.link import Link
from ..framework import notes, tags
from ..framework.base import checked_link, guarded
from ..framework.frames import Frame, FrameBlock, estimates_of


class pilot_transmitter(FrameBlock):
    """Send each frame's beacon, followed by the N x N pilot when a sounding is due.

    Output: frames of (symbol, subcarrier, antenna).
    Message `request`: any message makes the next frame a sounding.

    Args:
        frames: how many to send; 0 never ends.
        clocked: take the estimator's stream as input, and send one frame for each of its frames,
            with its `tx_time`, sounding where its `sounding` tag says so.
    """

    def __init__(self, link: Link, frames: int = 0, clocked: bool = False) -> None:
        layouts = [estimates_of(checked_link(link))] * bool(clocked)
        self._pilot = pilots.pilot_frame(link).astype(np.complex64)
        super().__init__(link, layouts, frame_len=link.beacon_symbols * self._pilot[0].size)
        self._frames, self._sent = checks.integer("frames", frames, 0), 0
        self._requested = False
        self._listen("request", self._on_request)

    def request(self) -> None:
        """Make the next frame a sounding."""
        self._requested = True

    @guarded
    def _on_request(self, _: Any) -> None:
        self.request()

    def _step(self) -> bool:
        if self._assemblers:
            return super()._step()
        self._open(self._sent, sounding_due(self.link, self._sent), beacon.Advice(), {})
        return True

    def _process(self, *frames: Frame) -> None:
        (clock,) = frames
        note = notes.read(clock, notes.BaseNote, self.link, self._report)
        advice = note.advice if note else beacon.Advice()
        labels = clock.passing(tags.TX_TIME, tags.RADIO)
        self._open(clock.number, clock.flag(tags.SOUNDING), advice, labels)

    def _open(
        self, number: int, sounding: bool, advice: beacon.Advice, labels: dict[str, Any]
    ) -> None:
        if self._requested:
            sounding, self._requested = True, False
        symbols = beacon.beacon_frame(self.link, beacon.Header(number, sounding, advice))
        self._emit_frame(
            np.concatenate([symbols, self._pilot]) if sounding else symbols, number, labels
        )
        self._sent += 1
        self._finished = self._sent == self._frames
