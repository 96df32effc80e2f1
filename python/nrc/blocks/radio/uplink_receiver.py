"""The base station's frame clock."""

from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.stations.schedule import Schedule
from ...core.waveform.link import Link
from ..framework import tags
from ..framework.base import checked_link, guarded
from .radio_receiver import RadioReceiver


class uplink_receiver(RadioReceiver):
    """Keep the base station's frame time by `rx_time`, and cut out each uplink burst.

    Inputs: one radio stream for each antenna.
    Outputs: uplink bursts, one stream for each antenna. Each bears the number and `tx_time` of the
        downlink frame that it steers, and whether that one is a `sounding`. A lost one is zeros.
    Messages: `request` asks for a sounding; `reset` also makes the estimator start afresh;
        `async_msgs` takes the radio sink's reports, to count them.
    """

    def __init__(self, link: Link) -> None:
        burst = checked_link(link).uplink_symbols(True) * link.symbol_len
        super().__init__(link, link.antennas, link.antennas, burst)
        self._schedule = Schedule(link)
        self._reset_due = False
        self._blank = np.zeros(
            (link.antennas, link.uplink_symbols(False) * link.symbol_len), np.complex64
        )
        self._listen("request", self._on_request)
        self._listen("reset", self._on_reset)

    def request(self, frame: int = 0) -> None:
        """Sound in the next frame, or no sooner than `frame`."""
        self._schedule.request(frame)

    def reset(self) -> None:
        """Sound in the next frame, and have the estimator forget the soundings before it."""
        self._reset_due = True
        self.request()

    @guarded
    def _on_request(self, _: Any) -> None:
        self.request()

    @guarded
    def _on_reset(self, _: Any) -> None:
        self.reset()

    def _restart(self, retuned: bool) -> None:
        self._schedule.forget_soundings() if retuned else self._schedule.restart()
        self.reset()

    def _receive(self, index: int, streams: list[Array]) -> None:
        skipped = self._schedule.skipped
        for uplink in self._schedule.push(index, streams):
            labels = {tags.TX_TIME: self._time(uplink.start), tags.SOUNDING: uplink.sounding}
            if self._center_freq:
                labels[tags.RX_FREQ] = self._center_freq
            if self._reset_due:
                labels[tags.RESET], self._reset_due = True, False
            if uplink.samples is None:
                self._report(
                    "uplink_lost", "samples were missing or not finite", frame=uplink.number
                )
            self._emit_burst(
                self._blank if uplink.samples is None else uplink.samples, uplink.number, labels
            )
        if self._schedule.skipped > skipped:
            self._report(
                "frame_skipped", "its time passed in an overflow", self._schedule.skipped - skipped
            )
