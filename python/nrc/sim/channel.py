"""A seeded channel on subcarrier symbols, the same for every block that shares it."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.archive import PathLike
from ..core.calibration.sounding import Sounding
from ..core.checks import Array
from ..core.linalg import power
from ..core.waveform import pilots
from ..core.waveform.link import Link
from .hardware import FrontEnds, Hardware, complex_normal
from .propagation import Multipath, captures_for

_HARDWARE, _FADING, _DOWNLINK_NOISE, _UPLINK_NOISE, _OFFSETS, _MEASUREMENT_NOISE = range(6)


class ChannelModel:
    """Fixed front ends, and a fresh uplink channel G in each frame. The downlink is A G^T B.

    Args:
        hardware: the paper's by default.
        taps: 0 draws Rayleigh fading on each subcarrier alone; more draws that many paths.
        channels: measured channels in place of fading, (capture, F, N, K), or a file of them.
            Frames take the captures in turn, with each user scaled to unit power.
        user_gains_db: each user's path gain, one for all or one each.

    Attributes:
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
    ) -> None:
        checks.instance("link", link, Link)
        self.link = link
        self._seed = checks.integer("seed", seed, 0)
        self._taps = checks.integer("taps", taps, 0, 256)
        self._shape = (len(link.subcarriers), link.antennas, link.users)
        gains = checks.numeric("user_gains_db", user_gains_db).ravel()
        if len(gains) not in (1, link.users):
            raise ValueError(f"user_gains_db must be one number, or {link.users}: one a user")
        self._amplitudes = np.sqrt([checks.decibels("user_gains_db", gain) for gain in gains])
        self._captures = captures_for(link, channels)
        self.front_ends = FrontEnds(
            Hardware() if hardware is None else hardware,
            link.array,
            link.users,
            self._rng(_HARDWARE),
        )
        self.truth = self.front_ends.truth(link.subcarriers, link.fft_len)

    def uplink(self, frame: int) -> Array:
        """Return the true G of a frame, (F, N, K)."""
        rng = self._rng(_FADING, frame)
        if self._captures is not None:
            channel = self._captures[frame % len(self._captures)]
        elif self._taps:
            paths = Multipath.rayleigh(rng, self._taps, self.link)
            channel = paths.response(self.link.subcarriers / self.link.fft_len)
        else:
            channel = complex_normal(rng, self._shape)
        return channel * self._amplitudes

    def downlink(self, frame: int) -> Array:
        """Return the true H of a frame, (F, K, N)."""
        truth = self.truth
        coupled = (self.uplink(frame).swapaxes(1, 2) * truth.row_response[:, None]) @ truth.matrices
        return truth.user_response[..., None] * coupled * truth.column_response[:, None]

    def send_down(self, frame: int, symbols: Array, snr_db: float, noise_seed: int = 0) -> Array:
        """Carry (symbol, F, N) to the users' (symbol, F, K), over noise of unit power."""
        rng = self._rng(_DOWNLINK_NOISE, frame, noise_seed)
        return _carry(symbols, self.downlink(frame), snr_db, rng)

    def send_up(self, frame: int, symbols: Array, snr_db: float, noise_seed: int = 0) -> Array:
        """Carry (symbol, F, K) to the antennas' (symbol, F, N), over noise of unit power."""
        rng = self._rng(_UPLINK_NOISE, frame, noise_seed)
        return _carry(symbols, self.uplink(frame), snr_db, rng)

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
        heard = self.send_down(frame, pilots.pilot_frame(link), pilot_snr_db)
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

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])


def _carry(symbols: Array, channel: Array, snr_db: float, rng: np.random.Generator) -> Array:
    amplitude = np.sqrt(checks.decibels("snr_db", snr_db))
    clean = (symbols.swapaxes(0, 1) @ (amplitude * channel).swapaxes(1, 2)).swapaxes(0, 1)
    return complex_normal(rng, clean.shape) + clean
