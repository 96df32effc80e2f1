"""From downlink frames to a base station's radio."""

import numpy as np

from ...core.stations.transmitters import DownlinkTransmitter
from ...core.waveform.link import Link
from ..framework import notes, tags
from ..framework.base import checked_link
from ..framework.frames import Frame, FrameBlock, symbols_of


class downlink_transmitter(FrameBlock):
    """Join each beacon and its data into a padded, timed burst, with the IQ images undone.

    Inputs: the frames of `pilot_transmitter(clocked=True)`, and those of `precoder(pilot=True)`
        on `link.data_len` items of data.
    Outputs: timed bursts, one stream for each antenna, with the length tag `packet_len`.
    """

    def __init__(self, link: Link) -> None:
        ports = checked_link(link).antennas
        control = symbols_of(link, ports, link.control_symbols(False), link.control_symbols(True))
        layouts = [control, symbols_of(link, ports)]
        super().__init__(link, layouts, [np.complex64] * ports, link.frame_len)
        self._transmitter = DownlinkTransmitter(link, self._events)

    def _process(self, *frames: Frame) -> None:
        (control, payload), link = frames, self.link
        note = notes.require(control, notes.BaseNote, link, self._report)
        if len(payload.data) != link.payload_symbols:
            detail = (
                f"the data have {len(payload.data)} symbols, not {link.payload_symbols}; give the "
                "precoder pilot=True, and frames of link.data_len items"
            )
            self._report("bad_length", detail, frame=control.number)
        elif note:
            samples = self._transmitter.samples(
                control.data, payload.data, note.images, control.number
            )
            self._emit_burst(samples, control.number, control.passing(tags.TX_TIME))
