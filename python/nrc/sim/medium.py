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
from .slip import Slip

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
        arrivals = np.array([radio.own_time(leaves + middle) + _lag(radio) for radio in users])
        firsts = np.floor(arrivals - middle).astype(int) - self.reach
        chains = np.array([delay_ramp(delay, size) for delay in arrivals - middle - firsts])
        chains *= responses.user_rx
        slip = Slip([-radio.skew for radio in users], firsts - arrivals, size)

        heard = np.zeros((len(users), size), np.complex64)
        for gains, weights in self._paths.during(range(len(users)), leaves - self.reach, size):
            mixing = (gains @ coupling).astype(np.complex64).reshape(-1, base.ports)
            by_path = (mixing @ spectra).reshape(len(users), -1, size)
            by_path *= responses.delays
            term = slip.after_ifft(by_path.sum(axis=1) * chains, responses.slope)
            heard += term if weights is None else term * weights
        for radio, first, samples in zip(users, firsts.tolist(), heard, strict=True):
            samples *= tone(-radio.offset, first - _lag(radio), size)
            samples *= np.complex64(radio.chain_gains()[1][0])
            radio.arrivals.append((first, samples[None]))

    def send_up(self, base: Radio, user: int, radio: Radio, index: float, burst: Array) -> None:
        """Let the base station hear a user's burst, (1, time), that starts at its `index`."""
        count = burst.shape[1]
        size, middle = fft_size(count + self._padding), count / 2
        responses, leaves = self._on_bins(size), index + radio.filter_delay
        arrival = radio.air_time(leaves + middle) + _lag(base)
        first = math.floor(arrival - middle) - self.reach
        chain = responses.user_tx[user] * delay_ramp(arrival - middle - first, size)
        scale = radio.chain_gains()[0] / math.sqrt(self._link.users)
        coupling = scale * base.chain_gains()[1][:, None] * self._front_ends.coupling_rx
        samples = burst * tone(radio.offset, leaves, count)
        slip = Slip([radio.skew], [-middle], count)

        spectra = np.zeros((base.ports, size), np.complex64)
        paths = self._paths.during(range(user, user + 1), radio.air_time(leaves), count)
        for gains, weights in paths:
            term = samples if weights is None else samples * weights
            spectrum = slip.before_fft(term, responses.slope)
            mixing = (coupling @ gains[0].T).astype(np.complex64)
            spectra += mixing @ (responses.delays * (spectrum * chain))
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


def _lag(radio: Radio) -> float:
    """Return how much later in a radio's stream a signal stands than it reached the antenna."""
    return radio.filter_delay - radio.grid
