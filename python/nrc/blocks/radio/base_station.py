"""A whole base station, between a radio's source and sink."""

import numpy as np
import pmt

from ...core.archive import PathLike
from ...core.calibration.result import Calibration
from ...core.calibration.tracking import Tracker
from ...core.checks import Array
from ...core.stations.base_station import BaseStation
from ...core.waveform.link import Link
from ..framework import calibrations
from ..framework.background import fitter_for
from ..framework.base import checked_link
from ..framework.buffers import Buffers
from .frame_keeper import FrameKeeper
from .recorder import Recorder


class base_station(FrameKeeper):
    """Run the TDD frame, calibrate when need be, and send each user its bytes.

    Inputs: one radio stream for each antenna, then one byte stream for each user.
    Outputs: timed bursts, one stream for each antenna, with the length tag `packet_len`.
    Messages in: `async_msgs` from the radio sink, `request` and `reset`.
    Messages out: `status` and `calibration`.

    Args:
        scheme, calibrated: as for `precoder`; both can change while running.
        method, memory, background, calibration, save_path: as for `estimator`.
        record: the name of a SigMF recording for the received soundings.
        track: smooth and predict each user's channel. False steers by the last estimate.
    """

    def __init__(
        self,
        link: Link,
        scheme: str = "zf",
        calibrated: bool = True,
        method: str = "joint",
        memory: int = 8,
        background: bool = True,
        calibration: Calibration | PathLike | None = None,
        save_path: PathLike = "",
        record: PathLike = "",
        track: bool = True,
    ) -> None:
        start = calibrations.from_argument(checked_link(link), calibration)
        tracker = Tracker(link, method, memory, calibration=start)
        # A stop or `lock()` waits for soundings that are still to be fitted only if they are kept.
        fitter = fitter_for(tracker, save_path, background, thorough=bool(save_path or record))
        self.station = BaseStation(link, fitter, scheme, calibrated, start, track)
        self._recorder = (
            Recorder(record, self.station.receiver, tracker.settings) if record else None
        )
        if self._recorder:
            self.station.on_sounding.append(self._recorder.add)
        outputs = [np.complex64] * link.antennas
        super().__init__(self.station.receiver, outputs, [np.uint8] * link.users)
        self._inputs: Buffers | None = None
        self._unannounced = start
        self.message_port_register_out(pmt.intern("calibration"))

    @property
    def calibration(self) -> Calibration | None:
        """The last good calibration."""
        return self.station.estimator.calibration

    def set_scheme(self, scheme: str) -> None:
        self.station.precoder.set_scheme(scheme)

    def set_calibrated(self, calibrated: bool) -> None:
        self.station.precoder.calibrated = bool(calibrated)

    def start(self) -> bool:
        self._while_running.enter_context(self.station.estimator.fitter)
        if self._recorder:
            self._while_running.enter_context(self._recorder)
        return super().start()

    def stop(self) -> bool:
        # GNU Radio is about to discard its buffers, so rescue the bytes that wait in them.
        if inputs := self._inputs:
            for port, waiting in enumerate(self.station.payload.waiting, self.link.antennas):
                waiting += inputs[port].tobytes()
        self._inputs = None
        return super().stop()

    def _work(self, inputs: Buffers) -> bool:
        self._inputs = inputs
        return super()._work(inputs)

    def _absorb(self, inputs: Buffers) -> None:
        payload = self.station.payload
        for port, waiting in enumerate(payload.waiting, self.link.antennas):
            if (count := min(inputs.counts[port], payload.capacity - len(waiting))) > 0:
                waiting += inputs[port][:count].tobytes()
                self._take(inputs, port, count)

    def _receive(self, streams: list[Array]) -> None:
        for burst in self.station.receive(streams):
            self._emit_burst(burst.samples, burst.number, self._timed(burst.start))

    def _use_spare_time(self) -> None:
        self.station.estimator.channels.catch_up()

    def _announce(self) -> None:
        if self._unannounced:  # the one that it started from, for a display to show
            self._send("calibration", self._unannounced)
            self._unannounced = None
        for calibration in self.station.estimator.take_calibrations():
            self._send("calibration", calibration)
        super()._announce()
