"""A whole base station, between a radio's source and sink."""

from gnuradio import gr

from ...core.archive import PathLike
from ...core.calibration.result import Calibration
from ...core.stations.sounding_policy import SoundingPolicy
from ...core.waveform.link import Link
from ..method.estimator import estimator
from ..method.pilot_transmitter import pilot_transmitter
from ..method.precoder import precoder
from .ofdm_demodulator import ofdm_demodulator
from .ofdm_modulator import ofdm_modulator
from .payload_encoder import payload_encoder
from .sounding_recorder import sounding_recorder
from .station import Station
from .uplink_receiver import uplink_receiver


class base_station(Station):
    """Run the TDD frame, calibrate when need be, and send each user its bytes.

    Inputs: one radio stream for each antenna, then one byte stream for each user.
    Outputs: timed bursts, one stream for each antenna, with the length tag `packet_len`.
    Messages in: `async_msgs` from the radio sink, `request` and `reset`.
    Messages out: `status` and `calibration`.

    Args:
        scheme, calibrated: as for `precoder`; both can change while running.
        method, memory, background, calibration, save_path: as for `estimator`.
        record: the name of a SigMF recording for the received soundings.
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
    ) -> None:
        receiver = uplink_receiver(link)
        antennas, users = link.antennas, link.users
        demodulator = ofdm_demodulator(link)
        self._estimator = estimator(link, method, memory, "ls", background, calibration, save_path)
        self._encoder = payload_encoder(link, calibrated)
        self._precoder = precoder(link, scheme, calibrated)
        beacon = pilot_transmitter(link, clocked=True)
        modulator = ofdm_modulator(link, inputs=2)
        sizes = [gr.sizeof_gr_complex] * antennas + [gr.sizeof_char] * users
        super().__init__(
            receiver,
            modulator,
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
            gr.io_signature(antennas, antennas, gr.sizeof_gr_complex),
        )
        self._join(receiver, demodulator, ports=antennas)
        self._join(demodulator, self._estimator)
        self._join(self._estimator, self._encoder)
        self._join(self._estimator, beacon)
        self._join(self._encoder, self._precoder)
        self._join(self._estimator, self._precoder, input=1)
        self._join(beacon, modulator)
        self._join(self._precoder, modulator, input=1)
        if record:
            self._join(
                receiver,
                sounding_recorder(link, record, self._estimator._tracker.settings),
                ports=antennas,
            )
        for user in range(users):
            self.connect((self, antennas + user), (self._encoder, 1 + user))
        self._forward("request", receiver)
        self._forward("reset", receiver)
        self._publish("calibration", self._estimator)
        # A call, not a message: that would reach the receiver at a frame left to chance.
        self._estimator._watch = SoundingPolicy(link, receiver.request).watch
        self._clock = receiver
        if background:  # simulations, which run side by side, are better left to the system
            self._share_a_core()

    @property
    def calibration(self) -> Calibration | None:
        """The last good calibration."""
        return self._estimator.calibration

    def request(self) -> None:
        """Sound in the next frame."""
        self._clock.request()

    def reset(self) -> None:
        """Sound in the next frame, and forget the soundings before it."""
        self._clock.reset()

    def set_scheme(self, scheme: str) -> None:
        self._precoder.set_scheme(scheme)

    def set_calibrated(self, calibrated: bool) -> None:
        self._precoder.set_calibrated(calibrated)
        self._encoder.set_calibrated(calibrated)
