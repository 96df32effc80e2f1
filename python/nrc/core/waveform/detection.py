"""Finding a known sequence in received samples."""

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..linalg import power

_NOISE_MATCH = 25  # noise matches better than this over the sequence's length once in 1e10 tries


def find_bursts(
    samples: ArrayLike, sequence: ArrayLike, threshold: float | None = None
) -> list[int]:
    """Return the indices at which `sequence` starts in `samples`, (time,) or (antenna, time).

    `threshold` is the share of the received energy that the sequence must explain. The default
    is the least that white noise does not reach.
    """
    samples = checks.numeric("samples", samples)
    samples = checks.complex_array("samples", np.atleast_2d(samples), antennas=None, time=None)
    sequence = checks.complex_array("sequence", sequence, time=None)
    if not sequence.any():
        raise ValueError("sequence is all zeros; give the waveform to look for")
    if threshold is not None:
        checks.number("threshold", threshold, 0, 1)
    if samples.shape[1] < len(sequence):
        return []
    return pick_peaks(match_scores(samples, sequence[None])[0], len(sequence), threshold)


def match_scores(samples: Array, sequences: Array) -> Array:
    """Return (sequence, start): the share of the energy there that each sequence explains."""
    length = sequences.shape[1]
    starts = samples.shape[1] - length + 1
    size = scipy.fft.next_fast_len(samples.shape[1])
    samples = samples.astype(complex)
    spectra = scipy.fft.fft(sequences, size).conj()[:, None] * scipy.fft.fft(samples, size)
    matched = power(scipy.fft.ifft(spectra)[..., :starts]).sum(axis=1)
    running = np.concatenate([[0], np.cumsum(power(samples).sum(axis=0))])
    # The floor keeps rounding in a silent stretch from passing for a match.
    energy = running[length:] - running[:starts] + 1e-12 * running[-1] + 1e-300
    return matched / energy / power(sequences).sum(axis=1)[:, None]


def pick_peaks(scores: Array, length: int, threshold: float | None = None) -> list[int]:
    """Take peaks from the highest down. Each hides the false ones of a repeating sequence."""
    threshold = min(_NOISE_MATCH / length, 0.9) if threshold is None else threshold
    above = np.flatnonzero(scores > threshold)
    hidden = np.zeros(len(scores), bool)
    reach = length * 7 // 8
    peaks = []
    for start in above[np.argsort(-scores[above], kind="stable")]:
        if not hidden[start]:
            peaks.append(int(start))
            hidden[max(start - reach, 0) : start + reach + 1] = True
    return sorted(peaks)
