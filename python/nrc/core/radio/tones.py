"""Cancelling DC and steady tones. They are learnt while nobody sends, and carried forward."""

import numpy as np
import scipy.fft

from ..checks import Array
from ..linalg import TINY, power
from ..waveform.levels import port_powers
from ..waveform.link import MIN_DELAY, PAD, Link
from ..waveform.ofdm import phasors

_SLOTS = 4  # tones in each chain
_FOUND, _LOST = 200, 50  # a tone's energy over the noise's power; a weaker one cannot be followed
_WEAKEST = 1e-5  # of all else that was cancelled; what is left below that is rounding
_SEARCH_PERIOD = 8  # quiet spans
_HIT = 4  # times the usual noise: a burst of interference
_DC_MEMORY = 4  # quiet spans
_SHORTEST, _LONGEST = 96, 1536  # samples of quiet that are worth a look
_RINGING = 96  # samples for which a station hears its own burst after the end


def downlink_gone(link: Link, sounding: bool) -> int:
    """Samples from the start of a frame until nothing is left of its downlink."""
    return link.downlink_symbols(sounding) * link.symbol_len + PAD + _RINGING


def quiet_span(link: Link, sounding: bool, head_start: int = 0) -> range:
    """Return the samples of a frame in which nobody sends. A sounding may leave none."""
    start = downlink_gone(link, sounding)
    stop = link.uplink_start + min(MIN_DELAY, -head_start) - PAD
    return range(max(start, stop - _LONGEST), stop) if stop - start >= _SHORTEST else range(0)


class ToneCanceller:
    """Follows each chain's DC and tones. Samples are (port, time), and `index` is the first's.

    Attributes:
        noise: the mean power that was left of the last quiet span.
    """

    def __init__(self, ports: int) -> None:
        self.noise: float | None = None
        self._dc = np.zeros((ports, 1), np.complex64)
        self._rates = np.zeros((_SLOTS, ports))  # radians a sample
        self._amplitudes = np.zeros((_SLOTS, ports), complex)  # zero where there is no tone
        self._then = 0.0  # the index at which the amplitudes hold
        self._slots: list[int] = []  # those in use
        self._spans = self._calm = 0

    @property
    def watchful(self) -> bool:
        """Whether the next quiet span is needed: there are tones, or something has changed."""
        return bool(self._slots) or self._calm < _DC_MEMORY

    def cancel(self, index: int, samples: Array) -> Array:
        """Return the samples without them. With no quiet span seen yet, their mean is the DC."""
        if self.noise is None:
            return samples - samples.mean(axis=1, keepdims=True)
        clean = samples - self._dc
        for slot in self._slots:
            waves = phasors(self._rates[slot], index - self._then, samples.shape[1])
            clean -= waves * self._amplitudes[slot, :, None].astype(np.complex64)
        return clean

    def learn(self, index: int, quiet: Array) -> None:
        """Take a span in which nobody sends."""
        before = (self._rates.copy(), self._amplitudes.copy(), self._then, self._slots)
        usual = self.noise or 0.0
        rest = self.cancel(index, quiet)
        dc = quiet.mean(axis=1, keepdims=True) if self.noise is None else self._dc
        middle = index + (quiet.shape[1] - 1) / 2
        elapsed, self._then = middle - self._then, middle
        self._amplitudes *= np.exp(1j * self._rates * elapsed)
        for slot in self._slots:
            self._refit(slot, rest, elapsed)
        offset = rest.mean(axis=1, keepdims=True)
        rest -= offset
        noise = port_powers(rest)
        if self._spans % _SEARCH_PERIOD == 0 or noise.mean() > 2 * usual:
            noise = self._search(rest)
        self._spans += 1
        self._calm += 1

        if usual and noise.mean() > _HIT * usual:
            self._rates, self._amplitudes, self._then, self._slots = before
            self.noise = _HIT * usual  # so that noise which stays up is soon believed
            self._calm = 0
            return
        self.noise = float(noise.mean())
        stepped = power(offset) * quiet.shape[1] > _LOST * noise[:, None]
        self._dc = dc + np.where(stepped, offset, offset / min(self._spans, _DC_MEMORY))
        self._amplitudes[power(self._amplitudes) * quiet.shape[1] < _LOST * noise] = 0
        self._slots = np.flatnonzero(self._amplitudes.any(axis=1)).tolist()

    def _refit(self, slot: int, rest: Array, elapsed: float | None) -> None:
        """Fit one tone in each chain anew, and take the change out of `rest`.

        Its frequency comes from the phase that it has gained since `elapsed` samples ago. Where
        that disagrees with its turn within the span, or is unknown, the turn within counts.
        """
        count, old = rest.shape[1], self._amplitudes[slot].copy()
        times = np.arange(count, dtype=np.float32) - (count - 1) / 2
        spread = float(times @ times)
        waves = phasors(self._rates[slot], times[0], count)
        base = rest * waves.conj()
        new = (old + base.mean(axis=1)) * (old != 0)
        size = power(new) + TINY
        within = ((base @ times) * new.conj()).imag / (size * spread)
        change = within
        if elapsed:
            between = np.angle(new * old.conj()) / elapsed
            doubt = np.sqrt(port_powers(rest) / (2 * size * spread))
            agrees = np.abs(within - between) < np.maximum(np.pi / elapsed, 3 * doubt)
            change = np.where(agrees, between, within)
        self._rates[slot] += np.clip(change, -2 / count, 2 / count)
        self._amplitudes[slot] = new
        rest += waves * old[:, None].astype(np.complex64)
        rest -= phasors(self._rates[slot], times[0], count) * new[:, None].astype(np.complex64)

    def _search(self, rest: Array) -> Array:
        """Take new tones out of `rest`, strongest first. Return each chain's power that is left."""
        count = rest.shape[1]
        size = scipy.fft.next_fast_len(2 * count)
        for slot in range(_SLOTS):
            free = self._amplitudes[slot] == 0
            if not free.any():
                continue
            spectrum = power(scipy.fft.fft(rest, size)) / count
            # The floor is the peak's neighbourhood at large, not the mean, which the tone sets.
            floor = np.median(spectrum[:, ::8], axis=1) / np.log(2)
            cancelled = power(self._amplitudes).sum(axis=0) * count
            found = spectrum.max(axis=1) > np.maximum(_FOUND * floor, _WEAKEST * cancelled)
            if not found.any():
                break
            found &= free
            self._rates[slot, found] = 2 * np.pi * spectrum.argmax(axis=1)[found] / size
            self._amplitudes[slot, found] = TINY
            for _ in range(3):  # Newton's steps, from between two bins
                self._refit(slot, rest, None)
        return port_powers(rest)
