"""The base station's reading of the uplink."""

from typing import Any

import pmt

from ...core.archive import PathLike
from ...core.calibration.result import Calibration
from ...core.calibration.tracking import Tracker
from ...core.checks import Array
from ...core.radio.events import Events
from ...core.stations.estimation import Estimator, Uplink
from ...core.waveform.link import Link
from ..framework import calibrations, notes, tags
from ..framework.background import fitter_for
from ..framework.base import checked_link, guarded
from ..framework.frames import Frame, FrameBlock, symbols_of
from ..framework.messages import number_from_pmt


class estimator(FrameBlock):
    """Estimate the uplink channel in every frame, and a calibration at every sounding.

    Input: uplink frames, (symbol, subcarrier, antenna).
    Output: a channel estimate, (subcarrier, antenna, user), for each frame. A new calibration
        rides on it as a tag, and also leaves by the message port `calibration`.
    Message `reset`: any message makes the next sounding start afresh.
    Message out `request`: for `uplink_receiver`, when a sounding is needed outside its period.

    Args:
        method, sparsity, iterations, group: as for `nrc.estimate`.
        memory: how many soundings the joint method fits as one.
        channel_estimator: "lmmse" or "ls".
        background: calibrate in another process, so that frames never wait. The frame at which a
            calibration takes effect then varies from run to run.
        calibration: one to start from, or its file.
        save_path: a file that each new calibration replaces.
        track: smooth each estimate over the band, and predict it to the time of the data that it
            steers. While users move, a frame then holds a few estimates, spread across the data.
    """

    def __init__(
        self,
        link: Link,
        method: str = "joint",
        memory: int = 8,
        channel_estimator: str = "lmmse",
        background: bool = False,
        calibration: Calibration | PathLike | None = None,
        save_path: PathLike = "",
        sparsity: float | None = None,
        iterations: int | None = None,
        group: int | None = None,
        track: bool = False,
    ) -> None:
        start = calibrations.from_argument(checked_link(link), calibration)
        tracker, events = (
            Tracker(link, method, memory, sparsity, iterations, group, start),
            Events(),
        )
        fitter = fitter_for(tracker, save_path, background)
        self._estimator = Estimator(link, events, fitter, channel_estimator, start, track)
        layout = symbols_of(
            link, link.antennas, link.uplink_symbols(False), link.uplink_symbols(True)
        )
        frame_len = len(link.subcarriers) * link.antennas * link.users
        super().__init__(link, [layout], frame_len=frame_len, events=events)
        for port in ("calibration", "request"):
            self.message_port_register_out(pmt.intern(port))
        self._listen("reset", self._on_reset)

    @property
    def calibration(self) -> Calibration | None:
        """The last good one."""
        return self._estimator.calibration

    def reset(self) -> None:
        """Forget all soundings so far. The last calibration stays in use until the next."""
        self._estimator.reset()

    @guarded
    def _on_reset(self, _: Any) -> None:
        self.reset()

    def start(self) -> bool:
        self._while_running.enter_context(self._estimator.fitter)
        return super().start()

    def _resume(self) -> None:
        super()._resume()
        self._estimator.resend()

    def _announce(self) -> None:
        for calibration in self._estimator.take_calibrations():
            self._send("calibration", calibration)
        super()._announce()

    def _process(self, *frames: Frame) -> None:
        (frame,) = frames
        uplink = Uplink(
            frame.number,
            frame.data,
            frame.flag(tags.SOUNDING),
            frame.flag(tags.RESET),
            number_from_pmt(frame.tags.get(tags.RX_FREQ)),
        )
        if note := notes.read(frame, notes.BaseNote, self.link, self._report):
            uplink.present, uplink.echo_gains = note.present, note.echo_gains
        estimate = self._estimator.process(uplink)
        if estimate.request is not None:
            self._send("request", {"frame": estimate.request})
        labels = frame.passing(tags.TX_TIME, tags.SOUNDING, tags.RADIO)
        if estimate.calibration:
            labels[tags.CALIBRATION] = estimate.calibration
        labels |= {tags.HEARD: _mask(estimate.heard), tags.CALIBRATED: _mask(estimate.calibrated)}
        self._emit_frame(estimate.channels, frame.number, labels)


def _mask(flags: Array) -> Any:
    return pmt.init_u8vector(len(flags), flags.tolist())
