"""Front ends that are not reciprocal: chain mismatch, and coupling between mismatched ports."""

from dataclasses import dataclass

import numpy as np
from scipy.special import sici

from ..core import checks
from ..core.antennas import AntennaArray
from ..core.calibration.result import Calibration
from ..core.checks import Array

_REFERENCE_OHMS = 50
_SELF_IMPEDANCE = 73.13 + 42.54j
_RIPPLE_CYCLES = (0.5, 3.0)  # across the band


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1) -> Array:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(variance / 2)


def dipole_impedance(array: AntennaArray) -> Array:
    """The impedance matrix of side-by-side thin half-wave dipoles, by the induced-EMF method."""
    distance = array.distances + np.eye(len(array))
    slant = np.hypot(distance, 0.5)
    sine, cosine = sici(2 * np.pi * np.stack([distance, slant + 0.5, distance**2 / (slant + 0.5)]))
    impedance = 30 * np.tensordot([2, -1, -1], cosine - 1j * sine, 1)
    np.fill_diagonal(impedance, _SELF_IMPEDANCE)
    return impedance


def dipole_scattering(array: AntennaArray) -> Array:
    impedance, load = dipole_impedance(array), _REFERENCE_OHMS * np.eye(len(array))
    return np.linalg.solve(impedance + load, impedance - load)


@dataclass(frozen=True)
class Hardware:
    """How far simulated front ends are from reciprocal. The defaults are the paper's.

    Args:
        antenna_mismatch_db: variance of the gain of each base-station chain.
        user_mismatch_db: variance of the gain of each user's chains.
        coupling_db: variance of the ports' reflection coefficients.
        random_phases: every chain's oscillator locks at a phase of its own.
        max_delay: each chain is delayed by up to this many samples either way.
        ripple_db: each chain's gain ripples by this much either way across the band.
    """

    antenna_mismatch_db: float = -20.0
    user_mismatch_db: float = -20.0
    coupling_db: float = -20.0
    random_phases: bool = False
    max_delay: float = 0.0
    ripple_db: float = 0.0

    def __post_init__(self) -> None:
        for name in ("antenna_mismatch_db", "user_mismatch_db", "coupling_db"):
            checks.number(name, getattr(self, name), -300, 0)
        checks.number("max_delay", self.max_delay, 0, 1000)
        checks.number("ripple_db", self.ripple_db, 0, 20)


class Chains:
    """A bank of transmit or receive chains."""

    def __init__(
        self, rng: np.random.Generator, count: int, mismatch_db: float, hardware: Hardware
    ) -> None:
        # Everything is drawn whether it is used or not, so that cases share their draws.
        self.gains = 1 + complex_normal(rng, (count,), 10 ** (mismatch_db / 10))
        self.gains *= np.exp(2j * np.pi * rng.random(count) * hardware.random_phases)
        self.delays = rng.uniform(-1, 1, count) * hardware.max_delay
        self._ripple_db = hardware.ripple_db
        self._cycles = rng.uniform(*_RIPPLE_CYCLES, count)
        self._starts = rng.random(count)

    def response(self, frequencies: Array, band: float) -> Array:
        """Return (frequency, chain). Frequencies and the band's width are in cycles a sample."""
        turns = np.outer(frequencies / band, self._cycles) + self._starts
        ripple = 10 ** (self._ripple_db * np.cos(2 * np.pi * turns) / 20)
        return self.gains * ripple * np.exp(-2j * np.pi * np.outer(frequencies, self.delays))


class FrontEnds:
    """One draw of the hardware. The array couples by its own S, or else as dipoles do."""

    def __init__(
        self, hardware: Hardware, array: AntennaArray, users: int, rng: np.random.Generator
    ) -> None:
        checks.instance("hardware", hardware, Hardware)
        self.array = array
        count = len(array)
        scattering = dipole_scattering(array) if array.scattering is None else array.scattering
        reflect_tx, reflect_rx = complex_normal(rng, (2, count), 10 ** (hardware.coupling_db / 10))
        self.scattering, self._switch = scattering, reflect_tx - reflect_rx
        self.coupling_tx = np.linalg.inv(np.eye(count) - reflect_tx[:, None] * scattering)
        self.coupling_rx = np.linalg.inv(np.eye(count) - scattering * reflect_rx)
        self.antenna_tx, self.antenna_rx = (
            Chains(rng, count, hardware.antenna_mismatch_db, hardware) for _ in range(2)
        )
        self.user_tx, self.user_rx = (
            Chains(rng, users, hardware.user_mismatch_db, hardware) for _ in range(2)
        )

    def responses(self, frequencies: Array, band: float) -> list[Array]:
        """Return the responses of antenna_tx, antenna_rx, user_tx and user_rx."""
        banks = (self.antenna_tx, self.antenna_rx, self.user_tx, self.user_rx)
        return [bank.response(frequencies, band) for bank in banks]

    def between_antennas(self, subcarriers: Array, fft_len: int) -> Array:
        """Return (F, receiver, sender), with one antenna transmitting and all others receiving."""
        L_t, L_r, _, _ = self.responses(subcarriers / fft_len, bandwidth(subcarriers, fft_len))
        paths = self.coupling_rx @ self.scattering
        # Switching the sender's own reflection is a change of rank one, which scales its column.
        paths = paths / (1 - self._switch * np.diagonal(paths)) * (1 - np.eye(len(paths)))
        return L_r[..., None] * paths * L_t[:, None]

    def truth(self, subcarriers: Array, fft_len: int) -> Calibration:
        """A = F_r F_t^-1 and B = ((L_r M_r)^T)^-1 M_t L_t."""
        L_t, L_r, F_t, F_r = self.responses(subcarriers / fft_len, bandwidth(subcarriers, fft_len))
        return Calibration(
            self.array,
            subcarriers,
            user_response=F_r / F_t,
            matrices=np.linalg.solve(self.coupling_rx.T, self.coupling_tx)[None],
            matrix_index=np.zeros(len(subcarriers)),
            row_response=1 / L_r,
            column_response=L_t,
            method="truth",
        )


def bandwidth(subcarriers: Array, fft_len: int) -> float:
    return float(np.ptp(subcarriers) + 1) / fft_len
