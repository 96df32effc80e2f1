"""Scores: how far a calibration is from the truth, and how well a link does."""

import numpy as np

from .. import checks
from ..checks import Array
from ..linalg import TINY, power, to_db
from .precoding import check_fit
from .result import Calibration

COHERENCE = 250  # symbols, in the paper


def calibration_error_db(estimate: Calibration, truth: Calibration) -> float:
    """The relative squared error of all products a_k B_mn over the band of `truth`, in dB.

    The one complex factor that makes it least is taken out first. For a method that calibrates
    the base station alone, only B is compared.
    """
    checks.instance("estimate", estimate, Calibration)
    checks.instance("truth", truth, Calibration)
    check_fit(estimate, len(truth.array), truth.user_response.shape[1])
    users = estimate.users is not None

    def inner(left: Calibration, right: Calibration) -> complex:
        a, b = inner_products(left, right, truth.subcarriers)
        return complex(np.sum(a * b if users else b))

    norms = inner(estimate, estimate).real * inner(truth, truth).real
    return to_db(max(1 - abs(inner(estimate, truth)) ** 2 / max(norms, 1e-300), 1e-15))


def matrix_distance(left: Calibration, right: Calibration) -> float:
    """The relative squared difference of two B, with the scale free on each subcarrier."""
    cross, first, second = (
        inner_products(*pair, right.subcarriers)[1]
        for pair in [(left, right), (left, left), (right, right)]
    )
    return float(1 - np.mean(power(cross) / np.maximum((first * second).real, TINY)))


def inner_products(
    left: Calibration, right: Calibration, subcarriers: Array
) -> tuple[Array, Array]:
    """Return <a, a'> and <B, B'> on each subcarrier, without forming any dense B."""
    a1, rows1, index1, columns1 = left.factors(subcarriers)
    a2, rows2, index2, columns2 = right.factors(subcarriers)
    rows, columns = rows1.conj() * rows2, columns1.conj() * columns2
    products = np.empty(len(subcarriers), complex)
    for i, j in set(zip(index1, index2, strict=True)):
        here = (index1 == i) & (index2 == j)
        both = left.matrices[i].conj() * right.matrices[j]
        products[here] = np.sum((rows[here] @ both) * columns[here], axis=1)
    return np.sum(a1.conj() * a2, axis=1), products


def user_sinr(received: Array, sent: Array) -> Array:
    """Return each user's SINR, a ratio of powers, from symbols of shape (..., K).

    The signal is what one real gain explains, since a user without pilots knows no phase.
    """
    received, sent = (s.reshape(-1, s.shape[-1]).astype(complex) for s in (received, sent))
    energy = np.maximum(power(sent).sum(axis=0), TINY)
    gain = np.maximum((received * sent.conj()).real.sum(axis=0), 0) / energy
    return gain**2 * energy / np.maximum(power(received - gain * sent).sum(axis=0), TINY)


def sinr_to_db(sinr: Array) -> Array:
    """A user whose phase is reversed has no signal at all; that reads as -30 dB."""
    return 10 * np.log10(np.maximum(sinr, 1e-3))


def spectral_efficiency(sinr: Array, data_share: float) -> float:
    """Return the sum over users in bit/s/Hz, from SINRs of shape (..., K)."""
    return float(sinr.shape[-1] * data_share * np.log2(1 + sinr).mean())


def data_share(pilots: int, coherence: int = COHERENCE) -> float:
    """The share of a coherence interval that `pilots` symbols leave for data."""
    return max(1 - pilots / coherence, 0)
