"""A radio's mixers and amplifiers, on samples of shape (port, time)."""

import math
from functools import cache

import numpy as np
import scipy.optimize

from ..core.checks import Array
from ..core.waveform.link import Link
from .impairments import Impairments
from .signals import turns, white_noise

_QUADRATURE_POINTS = 100


def random_phasors(rng: np.random.Generator, ports: int, level_db: float) -> Array:
    """Return (ports, 1) values of that level, each at a phase of its own."""
    return 10 ** (level_db / 20) * turns(2 * np.pi * rng.random((ports, 1)))


class PhaseNoise:
    """The jitter of oscillators that are locked to a reference: a low-pass Gaussian process."""

    def __init__(
        self, rng: np.random.Generator, ports: int, impairments: Impairments, samp_rate: float
    ) -> None:
        from scipy.signal import lfilter  # slow to import, and only needed here

        self._rng, self._filter = rng, lfilter
        self._spread = math.radians(impairments.phase_noise_deg)
        self._memory = math.exp(-2 * math.pi * impairments.phase_noise_bandwidth / samp_rate)
        self._phases, self._index = self._spread * rng.standard_normal((ports, 1)), 0.0

    def turns(self, index: float, count: int) -> Array:
        """Return exp(j phase) for `count` samples from `index`, which must never go back."""
        ports, memory = len(self._phases), self._memory
        kept = memory ** max(index - self._index, 0)
        fresh = self._spread * math.sqrt(1 - kept**2) * self._rng.standard_normal((ports, 1))
        steps = white_noise(self._rng, ports, (count + 1) // 2).view(np.float32)[:, :count]
        gain = self._spread * math.sqrt(2 * (1 - memory**2))
        state = memory * (kept * self._phases + fresh)
        phases, _ = self._filter([gain], [1, -memory], steps, zi=state)
        self._phases, self._index = phases[:, -1:].copy(), index + count
        return turns(phases)


class _Mixers:
    """What a radio's transmitters and its receivers both have. What is off is None."""

    def __init__(
        self,
        rng: np.random.Generator,
        ports: int,
        link: Link,
        impairments: Impairments,
        offset_db: float | None,
        reference: float,
    ) -> None:
        # Each flaw has a stream of its own, so that turning one on leaves the others as they are.
        images, offsets, jitter = map(np.random.default_rng, rng.integers(2**63, size=3))
        self._images = self._offsets = self._phase_noise = None
        if impairments.image_db is not None:
            self._images = random_phasors(images, ports, impairments.image_db)
        if offset_db is not None:
            self._offsets = random_phasors(offsets, ports, offset_db + 10 * math.log10(reference))
        if impairments.phase_noise_deg:
            self._phase_noise = PhaseNoise(jitter, ports, impairments, link.samp_rate)

    def _unbalance(self, samples: Array) -> None:
        """Add the image and the constant, which both belong to the radio's own baseband."""
        if self._images is not None:
            samples += self._images * samples.conj()
        if self._offsets is not None:
            samples += self._offsets

    def _jitter(self, index: float, samples: Array) -> None:
        if self._phase_noise is not None:
            samples *= self._phase_noise.turns(index, samples.shape[1])


class Transmitters(_Mixers):
    """From a radio's converters to its antennas."""

    def __init__(
        self, rng: np.random.Generator, ports: int, link: Link, impairments: Impairments
    ) -> None:
        self._power = 10 ** (-link.backoff_db / 10)
        super().__init__(rng, ports, link, impairments, impairments.leakage_db, self._power)
        self._impairments = impairments

    def send(self, index: float, burst: Array) -> Array:
        """Return what leaves of a burst that starts at sample `index`. It is changed in place."""
        flaws = self._impairments
        burst = burst[:, : max(burst.shape[1] - flaws.lost_tail, 0)]
        if not burst.size:
            return burst
        self._unbalance(burst)
        self._jitter(index, burst)
        if flaws.distortion_db is not None:
            squeeze, gain = _amplifier(flaws.distortion_db)
            drive = (burst.real**2 + burst.imag**2) * np.float32(squeeze / self._power)
            burst *= np.float32(gain) / np.sqrt(1 + drive)
        if flaws.warm_up:
            start = burst[:, : flaws.warm_up]
            start *= np.arange(start.shape[1], dtype=np.float32) / flaws.warm_up
        return burst


class Receivers(_Mixers):
    """From a radio's antennas to its converters. `signal` is the power that levels count from."""

    def __init__(
        self,
        rng: np.random.Generator,
        ports: int,
        link: Link,
        impairments: Impairments,
        signal: float,
    ) -> None:
        super().__init__(rng, ports, link, impairments, impairments.dc_db, signal)

    def mix(self, index: int, samples: Array) -> None:
        """Bring `samples`, from sample `index` on, down to baseband in place."""
        self._jitter(index, samples)
        self._unbalance(samples)


@cache
def _amplifier(distortion_db: float) -> tuple[float, float]:
    """Return s and g of Rapp's y = g x / sqrt(1 + s |x|^2), for Gaussian x of unit power.

    The part of y that follows x then has unit gain, and the rest has the level asked for.
    """
    powers, weights = np.polynomial.laguerre.laggauss(_QUADRATURE_POINTS)

    def gain_and_distortion(squeeze: float) -> tuple[float, float]:
        gains = 1 / np.sqrt(1 + squeeze * powers)
        linear = weights @ (powers * gains)
        return linear, weights @ (powers * (gains / linear - 1) ** 2)

    wanted = 10 ** (distortion_db / 10)
    squeeze = scipy.optimize.brentq(lambda s: gain_and_distortion(s)[1] - wanted, 0, 100)
    return squeeze, 1 / gain_and_distortion(squeeze)[0]
