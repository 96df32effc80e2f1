"""From a user's uplink frames to its radio."""

from ...core.stations.transmitters import uplink_samples
from ...core.waveform.link import Link
from ..framework import notes, tags
from ..framework.base import checked_user
from ..framework.frames import Frame, FrameBlock, symbols_of


class uplink_transmitter(FrameBlock):
    """Make each uplink a padded burst, on the base station's time and frequency.

    It sets the echo's level, and adds the signature and report, just as `user_equipment` does.

    Input: the frames of this user's `ue_echo`, behind a `downlink_receiver`.
    Output: timed bursts, with the length tag `packet_len`.
    """

    def __init__(self, link: Link, user: int = 0) -> None:
        self._user = checked_user(link, user)
        layout = symbols_of(link, 1, link.uplink_symbols(False), link.uplink_symbols(True))
        super().__init__(link, [layout], frame_len=link.frame_len - link.uplink_start)

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        if note := notes.require(frame, notes.UserNote, self.link, self._report):
            samples = uplink_samples(
                self.link, self._user, frame.data, note.answer, self._events, frame.number
            )
            self._emit_burst(samples, frame.number, frame.passing(tags.TX_TIME))
