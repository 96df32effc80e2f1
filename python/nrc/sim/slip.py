"""Resampling between two sample clocks that differ by parts in a million."""

import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..core.checks import Array

_SERIES_ERROR = 1e-3  # in amplitude, at the edge of the band and the ends of the burst
_MOST_SLIP = 3.0  # samples, beyond which the series would drown in rounding errors


class Slip:
    """Takes each row x(t) to x(t + skew (t + start)), by Taylor's series.

    An ordinary burst slips by a hundredth of a sample, and needs only its first derivative.
    The methods take `slope`, which is j 2 pi f on the bins of the FFT.
    """

    def __init__(self, skews: ArrayLike, starts: ArrayLike, count: int) -> None:
        times = np.arange(count, dtype=np.float32) + np.array(starts, np.float32)[:, None]
        self._slips = times * np.array(skews, np.float32)[:, None]
        most = float(np.abs(self._slips[:, [0, -1]]).max())
        if most > _MOST_SLIP:
            self._slips, most = np.clip(self._slips, -_MOST_SLIP, _MOST_SLIP), _MOST_SLIP
        self._terms = 1
        while (math.pi * most) ** self._terms / math.factorial(self._terms) > _SERIES_ERROR:
            self._terms += 1

    def after_ifft(self, spectra: Array, slope: Array) -> Array:
        """Return the resampled signals that have these spectra."""
        rows = np.empty((self._terms, *spectra.shape), np.complex64)
        rows[0] = spectra
        for order in range(1, self._terms):
            np.multiply(rows[order - 1], slope, out=rows[order])
        *derivatives, total = scipy.fft.ifft(rows, overwrite_x=True)  # quickest all at once
        for order in range(self._terms - 1, 0, -1):
            total *= self._slips / order
            total += derivatives[order - 1]
        return total

    def before_fft(self, signals: Array, slope: Array) -> Array:
        """Return the spectra of the resampled signals."""
        rows = [signals]
        for order in range(1, self._terms):
            rows.append(rows[-1] * (self._slips / order))
        *lower, total = scipy.fft.fft(np.array(rows), len(slope))
        for spectra in reversed(lower):
            total = total * slope + spectra
        return total
