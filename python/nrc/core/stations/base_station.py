"""A whole base station, as a plain object: samples and bytes in, timed bursts and events out."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..calibration.result import Calibration
from ..checks import Array
from ..radio.events import Events
from ..waveform import beacon, pilots
from ..waveform.link import Link
from . import health
from .estimation import Estimator
from .fitting import Fitter, Job
from .payload import PayloadSender
from .steering import Precoder
from .transmitters import Burst, DownlinkTransmitter
from .uplink_receiver import Turn, UplinkReceiver

_USELESS_DB = -6.0  # a calibration error above this leaves no modulation room


class BaseStation:
    """Each uplink that it receives gives rise to one downlink, so the radio's clock paces it.

    Attributes:
        on_sounding: each is called with each sounding that goes to be fitted.
        on_data: is called with each frame's number and data, before they are precoded.
    """

    def __init__(
        self,
        link: Link,
        fitter: Fitter,
        scheme: str = "zf",
        calibrated: bool = True,
        calibration: Calibration | None = None,
        track: bool = True,
    ) -> None:
        self.link, self.events = link, Events()
        self.receiver = UplinkReceiver(link, self.events)
        self.estimator = Estimator(link, self.events, fitter, "ls", calibration, track)
        self.payload = PayloadSender(link)
        self.precoder = Precoder(link, scheme, calibrated, pilot=True)
        self.on_sounding: list[Callable[[Turn, Job], None]] = []
        self.on_data: Callable[[int, Array], None] | None = None
        self._transmitter = DownlinkTransmitter(link, self.events)
        self._health = health.Health(link, self.events)
        self._pilot = pilots.pilot_frame(link).astype(np.complex64)

    def receive(self, streams: Sequence[Array]) -> Iterator[Burst]:
        """Take the next piece of each antenna's stream."""
        for turn in self.receiver.receive(streams):
            yield self._answer(turn)
        if self._health.due(self.receiver.clock.index):
            self._report()

    def _answer(self, turn: Turn) -> Burst:
        link, number = self.link, turn.header.number
        estimate = self.estimator.process(turn.uplink)
        if estimate.request is not None:
            self.receiver.request(estimate.request)
        if estimate.job:
            for listener in self.on_sounding:
                listener(turn, estimate.job)
        if estimate.calibration:
            self.precoder.set_calibration(estimate.calibration)
        self.precoder.set_channels(estimate.channels)

        reachable = estimate.heard & (estimate.calibrated | (not self.precoder.calibrated))
        data = self.payload.frame(reachable)
        if self.on_data:
            self.on_data(number, data)
        header = turn.header
        if self.estimator.fitter.unfinished and reachable.tolist() != estimate.heard.tolist():
            header = header._replace(fitting=True)
        control = beacon.beacon_frame(link, header)
        if header.sounding:
            control = np.concatenate([control, self._pilot])
        precoded = self.precoder.precode(data)
        samples = self._transmitter.samples(control, precoded, turn.images, number)
        return Burst(number, turn.start, samples)

    def _report(self) -> None:
        measurements, channels = self.receiver.measurements(), self.estimator.channels
        channels.catch_up()
        for name in ("doppler", "prediction_error_db"):
            values = getattr(channels, name).tolist()
            measurements[name] = [value if np.isfinite(value) else None for value in values]
        cause = self.receiver.diagnose() or self._diagnose()
        self._health.report(self.receiver.clock.index, measurements, cause)

    def _diagnose(self) -> health.Cause | None:
        estimator = self.estimator
        if not estimator.heard.any():
            return health.NO_PILOTS
        if not self.precoder.calibrated or estimator.fitter.unfinished:
            return None
        if estimator.calibration is None or not (estimator.heard & estimator.calibrated).any():
            return health.NO_CALIBRATION
        error = estimator.calibration.predicted_error_db
        return health.POOR_CALIBRATION if error is not None and error > _USELESS_DB else None
