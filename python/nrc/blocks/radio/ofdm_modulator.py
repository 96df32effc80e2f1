"""From subcarrier symbols to bursts for a radio."""

import numpy as np

from ...core import checks
from ...core.stations.transmitters import limit_peaks
from ...core.waveform import ofdm
from ...core.waveform.link import Link
from ..framework import tags
from ..framework.base import checked_ports
from ..framework.frames import Frame, FrameBlock, symbols_of
from ..framework.messages import number_from_pmt, time_from_pmt, time_to_pmt


class ofdm_modulator(FrameBlock):
    """Modulate frames at the link's fixed back-off. Peaks that would pass full scale are limited.

    Inputs: frames of (symbol, subcarrier, port). Those of one number join into one burst.
    Outputs: one stream for each port. The first has the length tag and any `tx_time`.

    Args:
        ports: the number of antennas; None means the base station's.
        inputs: the number of inputs.
    """

    def __init__(self, link: Link, ports: int | None = None, inputs: int = 1) -> None:
        ports = checked_ports(link, ports)
        layouts = [symbols_of(link, ports)] * checks.integer("inputs", inputs, 1, 8)
        super().__init__(link, layouts, [np.complex64] * ports, link.frame_len)

    def _process(self, *frames: Frame) -> None:
        first = frames[0]
        samples = ofdm.modulate(self.link, *(frame.data for frame in frames))
        offset = number_from_pmt(first.tags.get(tags.FREQUENCY_OFFSET)) or 0
        samples = ofdm.shift_frequency(samples, offset / self.link.samp_rate)
        limit_peaks(samples, self._events, first.number)
        time = time_from_pmt(first.tags.get(tags.TX_TIME))
        if time is None and tags.TX_TIME in first.tags:
            self._report("bad_tag", "tx_time is not (seconds, fraction)", frame=first.number)
            return
        self._emit_burst(
            samples, first.number, {} if time is None else {tags.TX_TIME: time_to_pmt(time)}
        )
