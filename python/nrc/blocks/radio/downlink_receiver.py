"""From a user's radio to downlink frames."""

import numpy as np

from ...core.checks import Array
from ...core.radio.events import Events
from ...core.stations.downlink_receiver import Control, DownlinkReceiver
from ...core.stations.health import Health
from ...core.waveform.link import Link
from ..framework import notes, tags
from ..framework.base import checked_link
from ..framework.radio import RadioBlock


class downlink_receiver(RadioBlock):
    """Find and follow the beacon, and cut out each downlink, just as `user_equipment` does.

    Input: the user's radio stream.
    Outputs: the beacon and any pilot, (symbol, subcarrier), for `ue_echo`; and, if it is connected,
        the equalised data, (symbol, subcarrier). The first leaves before the second has arrived.
    Message in: `async_msgs` takes the radio sink's reports.

    Args:
        user, max_offset, timing_advance: as for `user_equipment`.
        decisions: refine the equaliser by the link's constellation. Turn it off for other symbols.
    """

    def __init__(
        self,
        link: Link,
        user: int = 0,
        max_offset: float | None = None,
        timing_advance: int = 0,
        decisions: bool = True,
    ) -> None:
        self._downlinks = DownlinkReceiver(
            checked_link(link), Events(), user, max_offset, timing_advance, bool(decisions)
        )
        super().__init__(self._downlinks, 1, [np.complex64] * 2, optional_outputs=1)
        self._health = Health(link, self._events)
        self._status_fields = {"user": self._downlinks.user}

    def _receive(self, streams: list[Array]) -> None:
        receiver = self._downlinks
        for result in receiver.receive(streams):
            if isinstance(result, Control):
                note = {tags.RADIO: notes.to_tag(notes.UserNote(result.answer))}
                self._emit_frame(result.symbols, result.number, self._timed(result.start) | note)
            else:
                self._emit_frame(result.symbols, result.number, port=1)
        if self._health.due(receiver.clock.index):
            self._health.report(receiver.clock.index, receiver.measurements(), receiver.diagnose())
