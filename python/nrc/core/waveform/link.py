"""The description of a link, which both of its ends share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..antennas import AntennaArray
from ..calibration.precoding import check_fit
from ..calibration.result import Calibration
from ..checks import Array
from . import qam

TRAINING_SYMBOLS = 2
PAD = 64  # zeros before a burst, while the amplifier settles, and after it, to flush the filters
MIN_DELAY, MAX_DELAY = -160, 192  # samples by which a user may be late, and still be found
_HEADER_CELLS = 192
_REPORT_CELLS = 96


class _Automatic(float):
    """An `echo_gain` that nobody gave: 1 on symbols, and each user's own choice on radios."""


def centred_carriers(count: int) -> list[int]:
    """Return `count` subcarriers round DC, leaving out DC itself."""
    return [*range(-(count // 2), 0), *range(1, count - count // 2 + 1)]


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """Antennas, users, numerology and frame layout, checked once and given to every block.

    Args:
        array: the base station's antennas.
        users: the number of single-antenna users.
        fft_len, cp_len: samples in an OFDM symbol and in its cyclic prefix.
        occupied_carriers: signed subcarrier indices; three quarters of the band by default.
        samp_rate, center_freq: in Hz.
        data_symbols: OFDM symbols of payload in a frame.
        modulation: "qpsk", "16qam" or "64qam".
        sounding_period: frames from one sounding to the next; 0 sounds only on request.
        echo_order: "reverse" cancels a user's frequency offset; "forward" is the paper's.
        echo_gain: a fixed amplitude gain with which users echo the pilot. By default, or as None,
            it is 1 on symbols, and on radios each user sends its echo as strong as its pilots.
        locked: users share the base station's clock, and so get no downlink pilot symbol.
        guard: seconds of silence at each turn between downlink and uplink.
        echo_gap: the least seconds from the pilot's end to the users' answer.
        estimate_age: frames from an uplink to the downlink that it steers.
        backoff_db: a transmitter's mean power below full scale.
    """

    array: AntennaArray
    users: int = 2
    fft_len: int = 128
    cp_len: int = 32
    occupied_carriers: Sequence[int] | None = None
    samp_rate: float = 2e6
    center_freq: float = 3.5e9
    data_symbols: int = 40
    modulation: str = "qpsk"
    sounding_period: int = 50
    echo_order: str = "reverse"
    echo_gain: float = _Automatic(1)
    locked: bool = False
    guard: float = 100e-6
    echo_gap: float = 3e-3
    estimate_age: int = 2
    backoff_db: float = 15.0

    def __post_init__(self) -> None:
        checks.instance("array", self.array, AntennaArray)
        fft_len = checks.integer("fft_len", self.fft_len, 4, checks.MAX_FFT_LEN)
        clean: dict[str, Any] = {
            name: checks.integer(name, getattr(self, name), low, high)
            for name, low, high in [
                ("users", 1, min(self.antennas, checks.MAX_USERS)),
                ("cp_len", 0, fft_len),
                ("data_symbols", 1, 10_000),
                ("sounding_period", 0, 2**31),
                ("estimate_age", 1, 100),
            ]
        }
        for name in ("samp_rate", "center_freq"):
            clean[name] = checks.positive(name, getattr(self, name))
        automatic = self.echo_gain is None or self.sets_echo_level
        clean["echo_gain"] = (
            _Automatic(1) if automatic else checks.positive("echo_gain", self.echo_gain)
        )
        for name, high in [("guard", 1), ("echo_gap", 1), ("backoff_db", 60)]:
            clean[name] = checks.number(name, getattr(self, name), 0, high)
        checks.choice("modulation", self.modulation, qam.BITS)
        checks.choice("echo_order", self.echo_order, ("reverse", "forward"))

        carriers = self.occupied_carriers
        if carriers is None:
            carriers = centred_carriers(fft_len * 3 // 4 // 2 * 2)
        # GNU Radio's OFDM blocks nest the list, one to a symbol.
        indices = checks.numeric("occupied_carriers", carriers)
        indices = indices[0] if indices.ndim == 2 and len(indices) == 1 else indices
        indices = checks.subcarrier_indices("occupied_carriers", indices)
        if indices.min() < -(fft_len // 2) or indices.max() >= fft_len - fft_len // 2:
            raise ValueError(
                f"occupied_carriers must lie from {-(fft_len // 2)} to {(fft_len - 1) // 2} "
                f"for fft_len {fft_len}; raise fft_len or use signed indices"
            )
        self.__dict__.update(
            clean,
            fft_len=fft_len,
            locked=bool(self.locked),
            occupied_carriers=tuple(sorted(indices.tolist())),
        )
        checks.size("a frame", (self.downlink_symbols(True), len(indices), self.antennas))

    def __repr__(self) -> str:
        return f"Link({self.array}, {self.users} users, {len(self.subcarriers)} subcarriers)"

    @cached_property
    def antennas(self) -> int:
        return len(self.array)

    @property
    def sets_echo_level(self) -> bool:
        """Whether users on radios choose their echo's gain, since none was given."""
        return isinstance(self.echo_gain, _Automatic)

    @cached_property
    def subcarriers(self) -> Array:
        """`occupied_carriers` as a rising array."""
        return np.array(self.occupied_carriers)

    @property
    def constellation(self) -> list[complex]:
        """The modulation's points, for GNU Radio's Chunks to Symbols."""
        return qam.constellation(self.modulation).tolist()

    @property
    def data_len(self) -> int:
        """Items in a frame of all users' data: the length for Stream to Tagged Stream."""
        return self.data_symbols * len(self.subcarriers) * self.users

    @cached_property
    def beacon_symbols(self) -> int:
        return TRAINING_SYMBOLS + math.ceil(_HEADER_CELLS / len(self.subcarriers))

    def control_symbols(self, sounding: bool) -> int:
        """The beacon, and in a sounding frame the pilot."""
        return self.beacon_symbols + sounding * self.antennas

    @property
    def payload_symbols(self) -> int:
        """The data, behind the shared pilot symbol of free-running users."""
        return self.data_symbols + (not self.locked)

    def downlink_symbols(self, sounding: bool) -> int:
        return self.control_symbols(sounding) + self.payload_symbols

    def uplink_symbols(self, sounding: bool) -> int:
        """One blank symbol, the users' pilots, and in a sounding frame the echo."""
        return 1 + self.users + sounding * self.antennas

    @cached_property
    def report_symbols(self) -> int:
        """Behind its uplink on a radio, each user reports its echo's gain and its offsets."""
        return math.ceil(_REPORT_CELLS / len(self.subcarriers))

    @cached_property
    def symbol_len(self) -> int:
        """Samples in a symbol with its prefix."""
        return self.fft_len + self.cp_len

    @cached_property
    def uplink_start(self) -> int:
        """Samples from the start of a frame to its uplink. The data fill the gap before it."""
        return max(
            self.downlink_symbols(True) * self.symbol_len + self._samples(self.guard),
            self.control_symbols(True) * self.symbol_len + self._samples(self.echo_gap),
        )

    @cached_property
    def blank_start(self) -> int:
        """Samples from the start of a frame to the blank symbol, behind the ranging slot."""
        return self.uplink_start + self.symbol_len + MAX_DELAY

    @cached_property
    def pilots_middle(self) -> float:
        """Samples from the start of a frame to the middle of the users' pilots."""
        return self.blank_start + (1 + self.users / 2) * self.symbol_len

    @cached_property
    def frame_len(self) -> int:
        """Samples from one frame to the next."""
        uplink = (self.uplink_symbols(True) + self.report_symbols) * self.symbol_len
        return self.blank_start + uplink + self._samples(self.guard)

    def check_calibration(self, calibration: Calibration) -> None:
        """Raise ValueError unless `calibration` was made for this array, band and users."""
        checks.instance("calibration", calibration, Calibration)
        check_fit(calibration, self.antennas, self.users)
        if not np.allclose(calibration.array.distances, self.array.distances, 1e-2, 1e-2):
            raise ValueError(
                "calibration is for another array: its antennas stand at other positions; "
                "calibrate this array"
            )
        spacing = self.samp_rate / self.fft_len
        for name, stored, ours, slack in [
            ("centre frequency", calibration.center_freq, self.center_freq, spacing),
            ("subcarrier spacing", calibration.subcarrier_spacing, spacing, spacing * 1e-4),
        ]:
            if stored is not None and abs(stored - ours) > slack:
                raise ValueError(
                    f"calibration is for another band: its {name} is {stored:.10g} Hz, "
                    f"not {ours:.10g} Hz; calibrate on this band"
                )
        calibration.factors(self.subcarriers[:1])
        calibration.factors(self.subcarriers[-1:])

    def adopt(self, calibration: Calibration) -> Calibration:
        """Return `calibration`, moved to this link's grid if it was made on another."""
        checks.instance("calibration", calibration, Calibration)
        spacing = self.samp_rate / self.fft_len
        if abs((calibration.subcarrier_spacing or spacing) - spacing) > spacing * 1e-4:
            calibration = calibration.on_grid(self.subcarriers, spacing)
        self.check_calibration(calibration)
        return calibration

    def _samples(self, seconds: float) -> int:
        return round(seconds * self.samp_rate)
