"""One point of a study: every number that a trial depends on."""

import hashlib
import typing
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..core import checks
from ..core.antennas import AntennaArray
from ..core.calibration import metrics
from ..core.calibration.estimate import method_options
from ..core.checks import Array
from ..core.waveform.link import Link, centred_carriers
from ..sim.channel import ChannelModel
from ..sim.hardware import Hardware
from ..sim.propagation import normalise_captures

OF_MOTION = ("speed", "center_freq")  # the parameters of the mobility study alone
_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def default_users(antennas: int) -> int:
    """The paper's one user for five antennas, but two where that is possible."""
    return min(max(antennas // 5, 2), antennas, checks.MAX_USERS)


@dataclass(frozen=True, eq=False)
class Case:
    """The defaults are the paper's baseline. docs/results.md describes each field."""

    array: AntennaArray = field(default_factory=lambda: AntennaArray.rectangular(10, 10))
    channels: Array | None = None
    users: int | None = None
    subcarriers: int = 10
    fft_len: int = 512
    antenna_mismatch_db: float = -20.0
    user_mismatch_db: float = -20.0
    coupling_db: float = -20.0
    random_phases: bool = False
    max_delay: float = 0.0
    ripple_db: float = 0.0
    taps: int = 0
    user_gain_db: float = 0.0
    user_spread_db: float = 0.0
    frequency_offset: float = 0.0
    symbol_rate: float = 14_000.0
    echo_order: str = "reverse"
    pilot_snr_db: float = 10.0
    uplink_snr_db: float = 0.0
    snr_db: float = 20.0
    measurement_snr_db: float = 80.0
    coherence: int = metrics.COHERENCE
    intervals: int = 2
    sparsity: float | None = None
    iterations: int = 4
    group: int = 10
    speed: float | None = None
    center_freq: float = 3.5e9

    def model(self, seed: int) -> ChannelModel:
        """Draw the hardware. Raises ValueError for any field that is out of range."""
        for name in ("pilot_snr_db", "uplink_snr_db", "snr_db", "measurement_snr_db"):
            checks.number(name, getattr(self, name), -200, 200)
        for name in ("frequency_offset", "user_gain_db", "user_spread_db"):
            checks.number(name, getattr(self, name))
        checks.positive("symbol_rate", self.symbol_rate)
        checks.integer("coherence", self.coherence, 1)
        checks.integer("intervals", self.intervals, 1, 1000)
        method_options("iterative", self.sparsity, self.iterations, self.group)

        count, users = self.subcarriers, default_users(len(self.array))
        if self.channels is not None:
            _, count, _, users = normalise_captures(self.channels).shape
        count = checks.integer("subcarriers", count, 1, checks.MAX_SUBCARRIERS)
        fft_len = checks.integer("fft_len", self.fft_len, 4)
        link = Link(
            self.array,
            users if self.users is None else self.users,
            fft_len=fft_len if self.channels is None else max(fft_len, count + 2),
            cp_len=0 if self.speed is None else fft_len // 4,
            occupied_carriers=centred_carriers(count),
            center_freq=self.center_freq,
            echo_order=self.echo_order,
        )
        hardware = Hardware(**{f.name: getattr(self, f.name) for f in fields(Hardware)})
        gains = self.user_gain_db + np.linspace(-1, 1, link.users) * self.user_spread_db
        speed = self.speed or 0
        return ChannelModel(link, hardware, self.taps, self.channels, gains, seed, speed=speed)

    def fingerprint(self) -> str:
        # Still users' cases keep the fingerprints under which their journals were stored.
        names = [name for name in PARAMETERS if self.speed is not None or name not in OF_MOTION]
        digest = hashlib.sha256(repr([getattr(self, name) for name in names]).encode())
        for values in (self.array.positions, self.array.scattering, self.channels):
            digest.update(b"-" if values is None else np.asarray(values).tobytes())
        return digest.hexdigest()


_TYPES = typing.get_type_hints(Case)
PARAMETERS = [name for name in _TYPES if name not in ("array", "channels")]


def parse_value(name: str, text: str) -> Any:
    """Read one parameter's value from the command line."""
    kind = _TYPES[checks.choice("a parameter", name, PARAMETERS)]
    kind = (typing.get_args(kind) or [kind])[0]
    try:
        return _TRUTHS[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise ValueError(f"{name} must be {wanted}, not {text!r}") from None
