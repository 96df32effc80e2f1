"""Carrying a burst from one radio to another: chains, coupling, paths, clocks and carriers."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..core.checks import Array
from ..core.slopes import ramps
from ..core.waveform.link import Link
from .hardware import FrontEnds, Hardware, bandwidth
from .paths import Paths
from .radio import Radio
from .signals import delay_ramp, fft_size, tone

_LEAST_REACH = 64  # samples round a burst, for the tails of fractional delays
_USUAL_SPREAD = 16  # samples of that which chains and paths may take up
_SIZES_KEPT = 8


@dataclass
class _Responses:
    """On the bins of one FFT size: each bank of chains, (chain, bin), and the paths' delays."""

    antenna_tx: Array
    antenna_rx: Array
    user_tx: Array
    user_rx: Array
    delays: Array  # (path, bin)
    slope: Array  # (bin,): takes a signal's derivative


class Medium:
    """All that is linear between the base station's radio and the users'.

    Attributes:
        reach: samples by which the first trace of a burst may arrive ahead of it.
    """

    def __init__(self, link: Link, hardware: Hardware, front_ends: FrontEnds, paths: Paths) -> None:
        self._link, self._front_ends, self._paths = link, front_ends, paths
        early = math.ceil(2 * hardware.max_delay - paths.delays.min())
        late = math.ceil(2 * hardware.max_delay + paths.delays.max())
        self.reach = _LEAST_REACH + max(early - _USUAL_SPREAD, 0)
        self._padding = self.reach + _LEAST_REACH + late
        self._responses: dict[int, _Responses] = {}

    def send_down(self, base: Radio, users: list[Radio], index: float, burst: Array) -> None:
        """Let every user hear a burst, (N, time), that starts at the base station's `index`."""
        size, middle = fft_size(burst.shape[1] + self._padding), burst.shape[1] / 2
        responses, leaves = self._on_bins(size), index + base.filter_delay
        spectra = scipy.fft.fft(burst, size)
        spectra *= responses.antenna_tx
        coupling = self._front_ends.coupling_tx * base.chain_gains()[0] / math.sqrt(base.ports)
        for user, radio in enumerate(users):
            arrival = radio.own_time(leaves + middle) + radio.filter_delay - float(radio.grid)
            first = math.floor(arrival - middle) - self.reach
            chain = responses.user_rx[user] * delay_ramp(arrival - middle - first, size)
            samples = np.zeros(size, np.complex64)
            for gains, weights in self._paths.during(user, leaves - self.reach, size):
                by_path = (gains @ coupling).astype(np.complex64) @ spectra
                by_path *= responses.delays
                spectrum = by_path.sum(axis=0) * chain
                term = scipy.fft.ifft(spectrum)
                if radio.skew:
                    slope = scipy.fft.ifft(spectrum * responses.slope, overwrite_x=True)
                    term += slope * _slips(-radio.skew, first - arrival, size)
                samples += term if weights is None else term * weights
            mixed_at = first + float(radio.grid) - radio.filter_delay
            samples *= tone(-radio.offset, mixed_at, size)
            samples *= np.complex64(radio.chain_gains()[1][0])
            radio.arrivals.append((first, samples[None]))

    def send_up(self, base: Radio, user: int, radio: Radio, index: float, burst: Array) -> None:
        """Let the base station hear a user's burst, (1, time), that starts at its `index`."""
        count = burst.shape[1]
        size, middle = fft_size(count + self._padding), count / 2
        responses, leaves = self._on_bins(size), index + radio.filter_delay
        arrival = radio.air_time(leaves + middle) + base.filter_delay - float(base.grid)
        first = math.floor(arrival - middle) - self.reach
        chain = responses.user_tx[user] * delay_ramp(arrival - middle - first, size)
        scale = radio.chain_gains()[0] / math.sqrt(self._link.users)
        coupling = scale * base.chain_gains()[1][:, None] * self._front_ends.coupling_rx
        samples = burst[0] * tone(radio.offset, leaves, count)
        spectra = np.zeros((base.ports, size), np.complex64)
        for gains, weights in self._paths.during(user, radio.air_time(leaves), count):
            term = samples if weights is None else samples * weights
            spectrum = scipy.fft.fft(term, size)
            if radio.skew:
                slipped = term * _slips(radio.skew, -middle, count)
                spectrum += scipy.fft.fft(slipped, size) * responses.slope
            spectra += (coupling @ gains.T).astype(np.complex64) @ (
                responses.delays * (spectrum * chain)
            )
        spectra *= responses.antenna_rx
        base.arrivals.append((first, scipy.fft.ifft(spectra, overwrite_x=True)))

    def _on_bins(self, size: int) -> _Responses:
        responses = self._responses.pop(size, None)
        if responses is None:
            link, frequencies = self._link, scipy.fft.fftfreq(size)
            band = bandwidth(link.subcarriers, link.fft_len)
            parts = [
                *self._front_ends.responses(frequencies, band),
                ramps(frequencies, -2 * np.pi * self._paths.delays),
                2j * np.pi * frequencies,
            ]
            responses = _Responses(*(part.T.astype(np.complex64, order="C") for part in parts))
        self._responses[size] = responses  # the latest comes last
        if len(self._responses) > _SIZES_KEPT:
            del self._responses[next(iter(self._responses))]
        return responses


def _slips(skew: float, start: float, count: int) -> Array:
    """Return how far two sample clocks have slipped, from `start` samples after they agreed.

    They differ by parts in a million, so a slip times the signal's slope stands for resampling.
    """
    return (np.arange(count, dtype=np.float32) + np.float32(start)) * np.float32(skew)
