"""The downlink precoder."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.archive import PathLike
from ...core.calibration import precoding
from ...core.calibration.result import Calibration
from ...core.stations.steering import Precoder
from ...core.waveform.link import Link
from ..framework import calibrations, tags
from ..framework.base import checked_link, guarded
from ..framework.frames import Frame, FrameBlock, estimates_of, symbols_of


class precoder(FrameBlock):
    """Precode each frame of data by the same frame's channel estimate and the calibration.

    Inputs: data, (symbol, subcarrier, user), and the estimator's stream. A frame that has no
        estimate takes the last one before it.
    Output: (symbol, subcarrier, antenna), at unit total power on the mean subcarrier.
    Message `calibration`: takes effect at the next frame, as every setter does.

    Args:
        scheme, regularization: as for `nrc.precoding_matrix`.
        calibrated: False precodes blindly, while still keeping up with calibrations.
        calibration: one to start from, or its file.
        follow: take the calibrations that the estimator tags on its stream.
        uplink: a fixed channel, (subcarrier, antenna, user), in place of the second input.
        pilot: make frames for `downlink_transmitter`, with the pilot symbol that users equalise by.
    """

    def __init__(
        self,
        link: Link,
        scheme: str = "zf",
        calibrated: bool = True,
        calibration: Calibration | PathLike | None = None,
        follow: bool = True,
        regularization: float = precoding.DEFAULT_REGULARIZATION,
        uplink: ArrayLike | None = None,
        pilot: bool = False,
    ) -> None:
        count = len(checked_link(link).subcarriers)
        self._precoder = Precoder(link, scheme, calibrated, regularization, pilot)
        if uplink is not None:
            axes = {"subcarriers": count, "antennas": link.antennas, "users": link.users}
            fixed = checks.complex_array("uplink", uplink, **axes).astype(np.complex64)
            self._precoder.set_channels(fixed[None])
        layouts = [symbols_of(link, link.users)] + [estimates_of(link)] * (uplink is None)
        super().__init__(link, layouts, frame_len=link.payload_symbols * count * link.antennas)
        self._follow = follow
        self.set_calibration(calibration)
        self._listen("calibration", self._on_calibration)

    def set_scheme(self, scheme: str) -> None:
        self._precoder.set_scheme(scheme)

    def set_calibrated(self, calibrated: bool) -> None:
        self._precoder.calibrated = bool(calibrated)

    def set_calibration(self, calibration: Calibration | PathLike | None) -> None:
        self._precoder.set_calibration(calibrations.from_argument(self.link, calibration))

    @guarded
    def _on_calibration(self, message: Any) -> None:
        self._precoder.set_calibration(calibrations.from_message(self.link, message))

    def _resume(self) -> None:
        super()._resume()
        if len(self._assemblers) > 1:
            self._precoder.set_channels(None)

    def _process(self, *frames: Frame) -> None:
        for estimate in frames[1:]:
            self._take_estimate(estimate)
        self._precode(frames[0])

    def _unpaired(self, queue: deque[Frame]) -> None:
        if queue is self._assemblers[1].ready:
            self._take_estimate(queue.popleft())
        elif self._precoder.channels is None:
            super()._unpaired(queue)
        else:
            self._report("stale_estimate", "precoding by an earlier frame's", frame=queue[0].number)
            self._precode(queue.popleft())

    def _take_estimate(self, frame: Frame) -> None:
        self._precoder.set_channels(frame.data)
        if self._follow and tags.CALIBRATION in frame.tags:
            try:
                tag = frame.tags[tags.CALIBRATION]
                self._precoder.set_calibration(
                    calibrations.from_message(self.link, tag, retuned=True)
                )
            except ValueError as error:
                self._report("bad_message", str(error), frame=frame.number)

    def _precode(self, frame: Frame) -> None:
        shape = self._precoder.shape(frame.data)
        if math.prod(shape) > checks.MAX_VALUES:
            self._report("bad_length", "the precoded frame would be too large; shorten the frames")
            return
        out = self._scratch(math.prod(shape)).reshape(shape)
        self._emit_frame(self._precoder.precode(frame.data, out), frame.number)
