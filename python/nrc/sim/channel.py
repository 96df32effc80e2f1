"""A seeded channel on subcarrier symbols, the same for every block that shares it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.archive import PathLike
from ..core.calibration.sounding import Sounding
from ..core.checks import Array
from ..core.linalg import power
from ..core.slopes import ramps
from ..core.waveform import pilots
from ..core.waveform.link import Link
from .hardware import FrontEnds, Hardware, complex_normal
from .motion import Waves, doppler_shifts
from .propagation import Multipath, captures_for, user_amplitudes

_HARDWARE, _FADING, _DOWNLINK_NOISE, _UPLINK_NOISE, _OFFSETS, _MEASUREMENT_NOISE, _WAVES = range(7)


class ChannelModel:
    """Fixed front ends, and a fresh uplink channel G in each frame. The downlink is A G^T B.

    If any user moves, there is one channel instead, which starts as frame 0's and changes from
    symbol to symbol. Each symbol meets it at that symbol's time in the link's TDD frame.

    Args:
        hardware: the paper's by default.
        taps: 0 draws Rayleigh fading on each subcarrier alone; more draws that many paths.
        channels: measured channels in place of fading, (capture, F, N, K), or a file of them.
            Frames take the captures in turn, with each user scaled to unit power.
        user_gains_db: each user's path gain, one for all or one each.
        doppler, speed: each user's largest Doppler shift in Hz, or else its speed in m/s; one
            for all or one each.

    Attributes:
        doppler: each user's largest Doppler shift, (K,), in Hz.
        truth: the true calibration, for scoring.
    """

    def __init__(
        self,
        link: Link,
        hardware: Hardware | None = None,
        taps: int = 0,
        channels: ArrayLike | PathLike | None = None,
        user_gains_db: ArrayLike = 0.0,
        seed: int = 0,
        doppler: ArrayLike = 0.0,
        speed: ArrayLike = 0.0,
    ) -> None:
        checks.instance("link", link, Link)
        self.link = link
        self._seed = checks.integer("seed", seed, 0)
        self._taps = checks.integer("taps", taps, 0, 256)
        self._shape = (len(link.subcarriers), link.antennas, link.users)
        self._amplitudes = user_amplitudes(link, user_gains_db)
        self._captures = captures_for(link, channels)
        self.front_ends = FrontEnds(
            Hardware() if hardware is None else hardware,
            link.array,
            link.users,
            self._rng(_HARDWARE),
        )
        self.truth = self.front_ends.truth(link.subcarriers, link.fft_len)
        self.doppler = doppler_shifts(link, doppler, speed)
        self._moving = bool(self.doppler.any())
        if self._moving:
            self._waves, self._delay_ramps = self._set_out()

    def uplink(self, frame: int) -> Array:
        """Return the true G of a frame, (F, N, K). In motion, it is that of the users' pilots."""
        link = self.link
        if self._moving:
            pilots_middle = link.uplink_start + (1 + link.users / 2) * link.symbol_len
            return self.uplink_at((frame * link.frame_len + pilots_middle) / link.samp_rate)
        rng = self._rng(_FADING, frame)
        if self._captures is not None:
            channel = self._captures[frame % len(self._captures)]
        elif self._taps:
            paths = Multipath.rayleigh(rng, self._taps, link)
            channel = paths.response(link.subcarriers / link.fft_len)
        else:
            channel = complex_normal(rng, self._shape)
        return channel * self._amplitudes

    def downlink(self, frame: int) -> Array:
        """Return the true H, (F, K, N), that goes with `uplink(frame)`."""
        return self._reversed(self.uplink(frame))

    def uplink_at(self, seconds: float) -> Array:
        """Return the true G, (F, N, K), `seconds` after frame 0 began.

        Users who do not move keep frame 0's channel.
        """
        seconds = checks.number("seconds", seconds)
        if not self._moving:
            return self.uplink(0)
        channel = self._waves.at(self.doppler * seconds)
        if self._delay_ramps is not None:
            channel = np.tensordot(self._delay_ramps, channel, 1)
        return channel * self._amplitudes

    def downlink_at(self, seconds: float) -> Array:
        """Return the true H, (F, K, N), that goes with `uplink_at(seconds)`."""
        return self._reversed(self.uplink_at(seconds))

    def send_down(
        self, frame: int, symbols: Array, snr_db: float, noise_seed: int = 0, data: bool = False
    ) -> Array:
        """Carry (symbol, F, N) to the users' (symbol, F, K), over noise of unit power.

        In motion, the symbols open the frame, as its beacon and pilot do, or else they are the
        `data` that its uplink steers. As on radios, those go `link.estimate_age` frames later.
        """
        link = self.link
        delay = link.estimate_age * link.frame_len + link.control_symbols(True) * link.symbol_len
        return self._send_down(frame, delay if data else 0, symbols, snr_db, noise_seed)

    def send_up(self, frame: int, symbols: Array, snr_db: float, noise_seed: int = 0) -> Array:
        """Carry (symbol, F, K) to the antennas' (symbol, F, N), over noise of unit power."""
        link, rng = self.link, self._rng(_UPLINK_NOISE, frame, noise_seed)
        if not self._moving:
            return _carry(symbols, self.uplink(frame), snr_db, rng)
        start = frame * link.frame_len + link.uplink_start
        return self._carry_in_motion(symbols, self.uplink_at, start, snr_db, rng)

    def sound(
        self,
        frame: int = 0,
        pilot_snr_db: float = 10.0,
        uplink_snr_db: float = 0.0,
        frequency_offset: float = 0.0,
        channel_estimator: str = "ls",
    ) -> Sounding:
        """Make one sounding without a flowgraph, scaled so that its uplink estimates G itself.

        Each user is off frequency by `frequency_offset` cycles a symbol, upwards or downwards.
        """
        link = self.link
        checks.choice("channel_estimator", channel_estimator, pilots.CHANNEL_ESTIMATORS)
        signs = self._rng(_OFFSETS).choice([-1, 1], link.users)
        # The users' phases are counted from the middle of their uplink pilots.
        middle = link.antennas + (link.users + 1) / 2
        times = np.arange(link.antennas + link.uplink_symbols(True)) - middle
        turns = np.exp(2j * np.pi * frequency_offset * np.outer(times, signs))[:, None]
        beacon_len = link.beacon_symbols * link.symbol_len
        heard = self._send_down(frame, beacon_len, pilots.pilot_frame(link), pilot_snr_db)
        sent = pilots.uplink_frame(link, list(range(link.users)), heard / turns[: link.antennas])
        received = self.send_up(frame, sent * turns[link.antennas :], uplink_snr_db)
        received /= 10 ** (uplink_snr_db / 20)
        estimate = pilots.read_uplink(link, received)
        uplink = estimate.channel if channel_estimator == "ls" else estimate.scaled("lmmse")
        return pilots.read_sounding(
            link, received, uplink, link.echo_gain * 10 ** (pilot_snr_db / 20)
        )

    def measure(self, snr_db: float = 80.0) -> Array:
        """Return the antenna-to-antenna measurements, (F, N, N), that the rival methods take.

        `snr_db` is that of the mean path from an antenna to its nearest neighbour.
        """
        link = self.link
        paths = self.front_ends.between_antennas(link.subcarriers, link.fft_len)
        nearest = np.argsort(link.array.distances, axis=0)[min(1, link.antennas - 1)]
        level = power(paths[:, nearest, np.arange(link.antennas)]).mean()
        noise = level / checks.decibels("snr_db", snr_db)
        return paths + complex_normal(self._rng(_MEASUREMENT_NOISE), paths.shape, noise)

    def _set_out(self) -> tuple[Waves, Array | None]:
        """Return the waves from frame 0's channel on, and their paths' ramps over the band."""
        link, fading, rng = self.link, self._rng(_FADING, 0), self._rng(_WAVES)
        if self._captures is not None:
            paths = Multipath.fitted(self._captures[0], link)
        elif self._taps:
            paths = Multipath.rayleigh(fading, self._taps, link)
        else:  # each subcarrier is a path of its own
            start = complex_normal(fading, self._shape)
            return Waves(rng, link, start, np.ones((len(start), link.users))), None
        delay_ramps = ramps(link.subcarriers / link.fft_len, -2 * np.pi * paths.delays)
        return Waves(rng, link, paths.gains, paths.powers), delay_ramps

    def _reversed(self, uplink: Array) -> Array:
        truth = self.truth
        coupled = (uplink.swapaxes(1, 2) * truth.row_response[:, None]) @ truth.matrices
        return truth.user_response[..., None] * coupled * truth.column_response[:, None]

    def _send_down(
        self, frame: int, delay: int, symbols: Array, snr_db: float, noise_seed: int = 0
    ) -> Array:
        """Send `delay` samples after the frame's start."""
        rng = self._rng(_DOWNLINK_NOISE, frame, noise_seed)
        if not self._moving:
            return _carry(symbols, self.downlink(frame), snr_db, rng)
        start = frame * self.link.frame_len + delay
        return self._carry_in_motion(symbols, self.downlink_at, start, snr_db, rng)

    def _carry_in_motion(
        self,
        symbols: Array,
        channel_at: Callable[[float], Array],
        start: int,
        snr_db: float,
        rng: np.random.Generator,
    ) -> Array:
        """Carry each symbol through the channel at its middle. `start` is in samples."""
        link = self.link
        middles = (start + (np.arange(len(symbols)) + 0.5) * link.symbol_len) / link.samp_rate
        heard = [
            _carry(symbol[None], channel_at(time), snr_db, rng)
            for symbol, time in zip(symbols, middles, strict=True)
        ]
        return np.concatenate(heard)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])


def _carry(symbols: Array, channel: Array, snr_db: float, rng: np.random.Generator) -> Array:
    amplitude = np.sqrt(checks.decibels("snr_db", snr_db))
    clean = (symbols.swapaxes(0, 1) @ (amplitude * channel).swapaxes(1, 2)).swapaxes(0, 1)
    return complex_normal(rng, clean.shape) + clean
