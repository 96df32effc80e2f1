"""A whole user, as a plain object: samples in; timed bursts, symbols, bytes and events out."""

from collections.abc import Iterator, Sequence

from ..checks import Array
from ..radio.events import Events
from ..waveform import pilots
from ..waveform.link import Link
from . import health
from .downlink_receiver import Control, Data, DownlinkReceiver
from .payload import PayloadReader
from .transmitters import Burst, uplink_samples

_SNR_NEEDED_DB = {"qpsk": 12, "16qam": 19, "64qam": 25}  # for most uncoded packets to arrive


class User:
    """It answers each beacon before it takes in any of that frame's data."""

    def __init__(
        self, link: Link, user: int = 0, max_offset: float | None = None, timing_advance: int = 0
    ) -> None:
        self.link, self.events = link, Events()
        self.receiver = DownlinkReceiver(link, self.events, user, max_offset, timing_advance)
        self._reader = PayloadReader(link, self.receiver.user, self.events)
        self._health = health.Health(link, self.events)
        self._packets = self._bytes = 0  # since the last report

    def receive(self, streams: Sequence[Array]) -> Iterator[Burst | Data | bytes]:
        """Take the next piece of the radio's one stream."""
        for result in self.receiver.receive(streams):
            if isinstance(result, Control):
                yield self._answer(result)
                continue
            yield result
            if (payload := self._reader.read(result.symbols, result.number)) is not None:
                self._packets += 1
                self._bytes += len(payload)
                yield payload
        if self._health.due(self.receiver.clock.index):
            self._report()

    def _answer(self, control: Control) -> Burst:
        link, user, number = self.link, self.receiver.user, control.number
        uplink = pilots.answer_frame(link, [user], control.symbols[..., None])
        samples = uplink_samples(link, user, uplink, control.answer, self.events, number)
        return Burst(number, control.start, samples)

    def _report(self) -> None:
        index, measurements = self.receiver.clock.index, self.receiver.measurements()
        measurements["throughput"] = 8 * self._bytes / self._health.seconds(index)
        cause = self.receiver.diagnose()
        if not (cause or self._packets or self.receiver.awaits_fit):
            weak = measurements["snr_db"] < _SNR_NEEDED_DB[self.link.modulation]
            cause = health.LOW_SNR if weak else health.BEAMS_MISS
        self._health.report(index, measurements, cause)
        self._packets = self._bytes = 0
