"""A user's frame clock."""

from ...core import checks
from ...core.checks import Array
from ...core.stations.synchronizer import Synchronizer
from ...core.waveform.link import Link
from ..framework import tags
from ..framework.base import checked_link
from .radio_receiver import RadioReceiver


class beacon_receiver(RadioReceiver):
    """Find the beacon, and cut out each downlink frame with its frequency offset removed.

    Input: the user's radio stream.
    Outputs: the beacon and any pilot, tagged with the `tx_time` and `frequency_offset` of the
        answer; and the payload. The first leaves before the second has arrived.
    Message `async_msgs` takes the radio sink's reports, to count them.
    """

    def __init__(self, link: Link, max_offset: float = 5000.0, timing_advance: int = 0) -> None:
        spacing = checked_link(link).samp_rate / link.fft_len
        self._synchronizer = Synchronizer(
            link, checks.number("max_offset", max_offset, 0, max(50 * spacing, 5000))
        )
        limit = link.uplink_start
        self._answer = limit - checks.integer("timing_advance", timing_advance, -limit, limit)
        super().__init__(link, 1, 2, link.frame_len)

    def _restart(self, retuned: bool) -> None:
        self._synchronizer.restart()

    def _receive(self, index: int, streams: list[Array]) -> None:
        if self._synchronizer.push(index, streams[0]):
            self._report("downlink_lost", "samples were missing from the frame")
        while cut := self._synchronizer.poll():
            if cut.beacon is None or cut.samples is None:
                self._report("missed_beacon", "no beacon where one was due")
            elif cut.kind == "control":
                labels = {
                    tags.TX_TIME: self._time(cut.beacon.start + self._answer),
                    tags.FREQUENCY_OFFSET: cut.beacon.offset * self.link.samp_rate,
                }
                self._emit_frame(cut.samples, cut.beacon.number, labels)
            else:
                self._emit_frame(cut.samples, cut.beacon.number, port=1)
