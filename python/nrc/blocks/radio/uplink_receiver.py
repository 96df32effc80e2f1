"""From a base station's radio to uplink frames."""

import numpy as np

from ...core.checks import Array
from ...core.radio.events import Events
from ...core.stations.health import Health
from ...core.stations.uplink_receiver import UplinkReceiver
from ...core.waveform.link import Link
from ..framework import notes, tags
from ..framework.base import checked_link
from .frame_keeper import FrameKeeper


class uplink_receiver(FrameKeeper):
    """Keep the base station's frame by `rx_time`, and cut out each uplink for the `estimator`.

    It cancels DC, tones and images, and finds each user's delay, just as `base_station` does.

    Inputs: one radio stream for each antenna.
    Output: uplink frames, (symbol, subcarrier, antenna). A lost one is zeros. Each bears the number
        and `tx_time` of the downlink that it steers, and whether that one is a `sounding`.
    Messages in: `request`, also from the estimator, asks for a sounding; `reset` makes the
        estimator start afresh too; `async_msgs` takes the radio sink's reports.
    """

    def __init__(self, link: Link) -> None:
        super().__init__(UplinkReceiver(checked_link(link), Events()), [np.complex64])
        self._health = Health(link, self._events)

    def _receive(self, streams: list[Array]) -> None:
        receiver = self._uplinks
        for turn in receiver.receive(streams):
            uplink = turn.uplink
            assert turn.header.advice
            assert uplink.present is not None
            assert uplink.echo_gains is not None
            note = notes.BaseNote(
                turn.header.advice, uplink.present, uplink.echo_gains, turn.images
            )
            labels = self._timed(turn.start)
            labels |= {tags.SOUNDING: uplink.sounding, tags.RADIO: notes.to_tag(note)}
            if uplink.center_freq:
                labels[tags.RX_FREQ] = uplink.center_freq
            if uplink.reset:
                labels[tags.RESET] = True
            self._emit_frame(uplink.frame, uplink.number, labels)
        if self._health.due(receiver.clock.index):
            self._health.report(receiver.clock.index, receiver.measurements(), receiver.diagnose())
