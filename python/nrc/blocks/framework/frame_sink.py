"""The way from a stream of frames to NumPy."""

from ...core.checks import Array
from ...core.waveform.link import Link
from .base import checked_ports
from .frames import Frame, FrameBlock, symbols_of


class FrameSink(FrameBlock):
    """Keeps every frame in `frames`, by number, as (symbol, subcarrier, port).

    `only` keeps just the frames of so many symbols.
    """

    def __init__(self, link: Link, ports: int, only: int | None = None) -> None:
        super().__init__(link, [symbols_of(link, checked_ports(link, ports))], [])
        self.frames: dict[int, Array] = {}
        self._only = only

    def _process(self, *frames: Frame) -> None:
        if self._only in (None, len(frames[0].data)):
            self.frames[frames[0].number] = frames[0].data
