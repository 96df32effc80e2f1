"""`ofdm.modulate` for bursts of one shape, several times as fast where pyFFTW is installed."""

import numpy as np
import scipy.fft

from ..checks import Array
from . import ofdm
from .link import Link


class Modulator:
    """Keeps its buffers and its plan from burst to burst, so one thread must own it."""

    def __init__(self, link: Link, symbols: int, ports: int, pad: int = 0) -> None:
        self._link, self._amplitude = link, np.float32(ofdm.amplitude(link, ports))
        self._grid = _aligned_zeros(symbols, link.fft_len, ports)
        self._burst = _aligned_zeros(ports, symbols * link.symbol_len + 2 * pad)
        slots = self._burst[:, pad : self._burst.shape[1] - pad].reshape(ports, symbols, -1)
        self._prefixes, self._bodies = slots[..., : link.cp_len], slots[..., link.cp_len :]
        self._spectra = self._grid.transpose(2, 0, 1)
        try:
            from pyfftw import FFTW
        except ImportError:
            self._transform = self._transform_by_scipy
        else:
            # A plan that is not measured is the same in every run, and so are its results.
            plan = FFTW(self._spectra, self._bodies, (2,), "FFTW_BACKWARD", ["FFTW_ESTIMATE"])
            self._transform = plan.execute

    def modulate(self, *frames: Array) -> Array:
        """Return the burst, (port, time). The next call overwrites it."""
        grid, start = self._grid.view(np.float32), 0
        for frame in frames:
            parts = np.ascontiguousarray(frame, np.complex64).view(np.float32)
            for carriers, bins in ofdm.runs(self._link):
                np.multiply(
                    parts[:, carriers], self._amplitude, out=grid[start : start + len(frame), bins]
                )
            start += len(frame)
        self._transform()
        self._prefixes[:] = self._bodies[..., self._link.fft_len - self._link.cp_len :]
        return self._burst

    def _transform_by_scipy(self) -> None:
        self._bodies[:] = scipy.fft.ifft(self._spectra, norm="forward")


def _aligned_zeros(*shape: int) -> Array:
    """FFTW's plan depends on where an array begins, so begin each on a cache line."""
    # Unlike `zeros`, this maps the pages now, and not during the first bursts.
    room = np.full(int(np.prod(shape)) + 8, 0, np.complex64)
    first = -room.ctypes.data % 64 // room.itemsize
    return room[first : first + len(room) - 8].reshape(shape)
