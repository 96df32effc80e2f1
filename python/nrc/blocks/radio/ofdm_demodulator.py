"""From received bursts to subcarrier symbols."""

from ...core.radio.receiver import check_clipping
from ...core.waveform import ofdm
from ...core.waveform.link import Link
from ..framework.base import checked_ports
from ..framework.frames import Frame, FrameBlock, bursts_of


class ofdm_demodulator(FrameBlock):
    """Demodulate bursts of whole OFDM symbols, and report those that clipped.

    Inputs: one stream for each port. Tags are read from the first.
    Output: frames of (symbol, subcarrier, port), with the burst's tags.

    Args:
        ports: the number of antennas; None means the base station's.
    """

    def __init__(self, link: Link, ports: int | None = None) -> None:
        ports = checked_ports(link, ports)
        symbols = link.uplink_symbols(True) if ports > 1 else link.downlink_symbols(True)
        super().__init__(
            link, [bursts_of(link, ports)], frame_len=symbols * len(link.subcarriers) * ports
        )

    def _process(self, *frames: Frame) -> None:
        (burst,) = frames
        check_clipping(burst.data, self._events, burst.number)
        self._emit_frame(ofdm.demodulate(self.link, burst.data), burst.number, burst.tags)
