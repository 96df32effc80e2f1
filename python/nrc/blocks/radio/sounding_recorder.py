"""The block that keeps soundings for replay."""

from typing import Any

from ...core.archive import PathLike
from ...core.waveform.link import Link
from ...files.recordings import RecordingWriter
from ..framework import tags
from ..framework.base import checked_link
from ..framework.frames import Frame, FrameBlock, bursts_of
from ..framework.messages import number_from_pmt


class sounding_recorder(FrameBlock):
    """Write each uplink burst that holds an echo to a SigMF recording, for `gr_nrc calibrate`.

    Inputs: the uplink receiver's bursts, one stream for each antenna.

    Args:
        path: the recording's name. An existing recording is refused, never overwritten.
        settings: the estimator's `method` and `memory`, for the replay to use too.
    """

    def __init__(
        self, link: Link, path: PathLike = "soundings", settings: dict[str, Any] | None = None
    ) -> None:
        self._writer = RecordingWriter(path, checked_link(link), settings or {})
        super().__init__(
            link,
            [bursts_of(link, link.antennas, link.uplink_symbols(False), link.uplink_symbols(True))],
            [],
        )
        self._reset = False

    def _process(self, *frames: Frame) -> None:
        (burst,), link = frames, self.link
        self._reset |= burst.flag(tags.RESET)
        if burst.data.shape[1] == link.uplink_symbols(True) * link.symbol_len:
            center_freq = number_from_pmt(burst.tags.get(tags.RX_FREQ)) or link.center_freq
            self._write(self._writer.append, burst.data, burst.number, center_freq, self._reset)
            self._reset = False

    def stop(self) -> bool:
        self._write(self._writer.flush)
        return super().stop()

    def _write(self, action: Any, *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._report("save_failed", str(error))
