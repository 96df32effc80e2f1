"""IQ imbalance: a mixer turns x into x + e conj(x), which puts an image at the mirror frequency.

It is a non-reciprocity that no A and B can hold. Each `measure` function returns, for each chain,
what a model without images cannot explain, and what an image of e = 1 would add to that.
"""

import math
from functools import lru_cache

import numpy as np

from ..checks import Array
from ..linalg import TINY, hermitian
from ..slopes import ramps
from ..waveform import ofdm, pilots, ranging
from ..waveform.levels import port_powers
from ..waveform.link import Link

_PRIOR = 1e-3  # the variance of e before any measurement: -30 dB
_WANDER = 1e-8  # and its growth from one measurement to the next
_SIGNIFICANT = 9  # times its variance; a smaller |e|^2 is not worth undoing
_HARMLESS = 3e-5  # nor is one below -45 dB
_SAMPLES_A_ROW = 8  # BLAS is quicker on rows of this many than NumPy is on complex numbers
_LARGEST = 0.3  # beyond that, I and Q are swapped or one is missing
_SPREAD_LEFT = 1e-3  # the share of a smooth channel that may count as rough
_MAX_SUBCARRIERS = 1024  # a wider band is measured in its middle


class Images:
    """Each chain's e, averaged over measurements by their precision.

    `repeats` is how often a measurement holds each independent value of its noise.

    Attributes:
        ratios: the e to undo, (port,); zero where none has been shown.
    """

    def __init__(self, ports: int, repeats: float = 1) -> None:
        self._repeats = repeats
        self.ratios = np.zeros(ports, np.complex64)
        self._mean = np.zeros(ports, complex)
        self._variance = np.full(ports, _PRIOR)

    def update(self, rest: Array, image: Array, undone: Array | float) -> None:
        """Fit rest = e image on each row, in signals from which `undone` was taken already."""
        rest, image = (np.ascontiguousarray(part, np.complex64) for part in (rest, image))
        size = port_powers(image) + TINY
        left = np.einsum("pt,pt->p", rest, image.conj()) / rest.shape[1] / size
        noise = np.maximum(port_powers(rest) / size - np.abs(left) ** 2, 0) / rest.shape[1]
        usable = (size > 2 * TINY) & (np.abs(left + undone) < _LARGEST)
        self._variance += _WANDER
        # Neighbouring values are not independent, which costs about half of them.
        trust = np.where(usable, self._variance / (self._variance + 2 * self._repeats * noise), 0)
        self._mean += trust * np.where(usable, left + undone - self._mean, 0)
        self._variance *= 1 - trust
        shown = np.abs(self._mean) ** 2 > np.maximum(_SIGNIFICANT * self._variance, _HARMLESS)
        self.ratios = (self._mean * shown).astype(np.complex64)


def undo(samples: Array, ratios: Array) -> Array:
    """Return (port, time) without the images: behind a receiver, or before a transmitter."""
    if not any(ratios.tolist()):
        return samples
    width = math.gcd(samples.shape[1], _SAMPLES_A_ROW)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    mixing = _unmixing(ratios.astype(np.complex64).tobytes(), width)
    return (
        (parts.reshape(len(parts), -1, 2 * width) @ mixing).reshape(parts.shape).view(np.complex64)
    )


@lru_cache(maxsize=32)
def _unmixing(ratios: bytes, width: int) -> Array:
    """Return x - e conj(x) for each port, as a real matrix on the I and Q of `width` samples."""
    e = np.frombuffer(ratios, np.complex64)
    single = np.array([[1 - e.real, -e.imag], [-e.imag, 1 + e.real]]).transpose(2, 0, 1)
    return np.ascontiguousarray(np.kron(np.eye(width, dtype=np.float32), single))


def measure_beacon(received: Array, mirrored: Array, sent: Array) -> tuple[Array, Array]:
    """A user's receiver. `mirrored` is the beacon, (symbol, F), read from conjugated samples."""
    both = np.stack([received, mirrored]) * sent.conj()
    both -= both.mean(axis=1, keepdims=True)  # any channel on each subcarrier
    return both[0].reshape(1, -1), both[1].reshape(1, -1)


def measure_pilots(link: Link, received: Array) -> tuple[Array, Array]:
    """The base station's receivers, from the users' pilots, (K, F, N).

    Channels are smooth over the band once the pilots' chirp is out. Their images are not.
    """
    both = np.stack([received, _mirrored(link, received).conj()])
    both *= pilots.band_chirp(link).conj().astype(np.complex64)[:, None]
    rest, image = _rough(link, both.transpose(0, 3, 1, 2)).reshape(2, link.antennas, -1)
    return rest, image


def measure_echo(link: Link, received: Array) -> tuple[Array, Array]:
    """The base station's transmitters, from the echo, (N, F, N), by the same roughness.

    The conjugate of antenna n's pilot is the pilot of antenna -n, so its image shows there.
    """
    chirp = pilots.band_chirp(link).astype(np.complex64)[:, None]
    echo = pilots.in_echo_order(link, received) * chirp
    by_sender = np.tensordot(pilots.unitary_pilot(link.antennas).astype(np.complex64), echo, 1)
    images = by_sender * (chirp * _mirrored(link, chirp[None])[0])
    both = np.stack([by_sender[-np.arange(link.antennas)], images])
    rest, image = _rough(link, both.swapaxes(2, 3)).reshape(2, link.antennas, -1)
    return rest.conj(), image.conj()  # as they were before the users conjugated them


def measure_signature(link: Link, samples: Array, offset: float) -> tuple[Array, Array]:
    """A user's transmitter, from its signature, (N, time), sent `offset` cycles a sample up."""
    symbol = ranging.signature_symbol(link).conj()
    image = ofdm.shift_frequency(ranging.signature(link).conj(), -2 * offset)
    pattern = ofdm.demodulate(link, image[None])[0, :, 0] * symbol
    channel = ofdm.demodulate(link, samples)[0].T * symbol
    band, basis = _smooth_basis(link)
    smooth = channel.copy()
    smooth[:, band] = channel[:, band] @ basis @ hermitian(basis)
    rest, imaged = _rough(link, np.stack([channel, smooth * pattern]))
    return rest.reshape(1, -1), imaged.reshape(1, -1)


def _rough(link: Link, values: Array) -> Array:
    """Return what no paths within the prefix explain of (..., F)."""
    band, basis = _smooth_basis(link)
    rows = values[..., band].reshape(-1, len(basis))
    return (rows - rows @ basis @ hermitian(basis)).reshape(*values.shape[:-1], -1)


@lru_cache(maxsize=8)
def _smooth_basis(link: Link) -> tuple[slice, Array]:
    """Return the subcarriers that are used, and an orthonormal basis on them."""
    first = max(int(np.searchsorted(link.subcarriers, 0)) - _MAX_SUBCARRIERS // 2, 0)
    band = slice(first, first + _MAX_SUBCARRIERS)
    reach = min(link.cp_len, link.fft_len // 4) / 2
    delays = np.linspace(-reach, reach, min(4 * int(reach) + 1, _MAX_SUBCARRIERS))
    paths = ramps(link.subcarriers[band], 2 * np.pi * delays / link.fft_len)
    vectors, sizes, _ = np.linalg.svd(paths, full_matrices=False)
    return band, vectors[:, sizes**2 > _SPREAD_LEFT * sizes[0] ** 2].astype(np.complex64)


def _mirrored(link: Link, frame: Array) -> Array:
    """Return (symbol, F, port) with each subcarrier's value from its mirror, or zero if unused."""
    carriers = link.subcarriers
    places = np.minimum(np.searchsorted(carriers, -carriers), len(carriers) - 1)
    return frame[:, places] * (carriers[places] == -carriers)[:, None]
