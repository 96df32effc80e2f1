"""The users' answer to each beacon."""

from ...core.waveform import pilots
from ...core.waveform.link import Link
from ..framework import tags
from ..framework.base import checked_link, checked_user
from ..framework.frames import Frame, FrameBlock, symbols_of


class ue_echo(FrameBlock):
    """Answer each frame with uplink pilots, and echo the conjugate of any pilot in it.

    Input: the beacon and pilot as heard, (symbol, subcarrier, user).
    Output: a blank symbol, K pilot symbols and the echo, (symbol, subcarrier, user).

    Args:
        user: the one user that this block is; None stands for all of them.
    """

    def __init__(self, link: Link, user: int | None = None) -> None:
        everyone = list(range(checked_link(link).users))
        self._users = everyone if user is None else [checked_user(link, user)]
        layout = symbols_of(
            link, len(self._users), link.control_symbols(False), link.control_symbols(True)
        )
        frame_len = link.uplink_symbols(True) * len(link.subcarriers) * len(self._users)
        super().__init__(link, [layout], frame_len=frame_len)

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        answer = pilots.answer_frame(self.link, self._users, frame.data)
        labels = frame.passing(tags.TX_TIME, tags.FREQUENCY_OFFSET, tags.RADIO)
        self._emit_frame(answer, frame.number, labels)
