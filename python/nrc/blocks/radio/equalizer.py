"""A user's equaliser."""

from ...core.waveform.equalization import equalize
from ...core.waveform.link import Link
from ..framework.base import checked_user
from ..framework.frames import Frame, FrameBlock, symbols_of


class equalizer(FrameBlock):
    """Bring one user's payload onto the constellation, by the shared pilot unless it is locked.

    Input: the payload symbols of each frame, (symbol, subcarrier).
    Output: its data symbols, (symbol, subcarrier).
    """

    def __init__(self, link: Link, user: int = 0) -> None:
        self._user = checked_user(link, user)
        super().__init__(
            link, [symbols_of(link, 1, link.payload_symbols)], frame_len=link.data_len // link.users
        )

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        self._emit_frame(equalize(self.link, self._user, frame.data[..., 0]), frame.number)
