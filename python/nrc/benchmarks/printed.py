"""The paper's estimator as its equations are printed: the reference for speed."""

import numpy as np

from ..core.antennas import AntennaArray
from ..core.calibration.sounding import Sounding
from ..core.checks import Array


def estimate_as_printed(
    sounding: Sounding, array: AntennaArray, sparsity: float = 1, iterations: int = 4
) -> tuple[Array, Array]:
    """Return a and B, averaged over all subcarriers."""
    supports = [np.flatnonzero(d <= sparsity / 2 + 1e-9) for d in array.distances]
    fits = [
        _one_subcarrier(G, Y.conj() @ sounding.pilot.conj().T, sounding.gain, supports, iterations)
        for G, Y in zip(sounding.uplink, sounding.echo, strict=True)
    ]
    return np.mean([a for a, _ in fits], axis=0), np.mean([B for _, B in fits], axis=0)


def _one_subcarrier(
    G: Array, Q: Array, gain: float, supports: list[Array], iterations: int
) -> tuple[Array, Array]:
    N, K = G.shape
    a, B = np.ones(K, complex), np.zeros((N, N), complex)
    for _ in range(iterations):
        T = gain * G.conj() @ np.diag(a) @ G.T
        for j, rows in enumerate(supports):
            B[rows, j] = np.linalg.pinv(T[:, rows]) @ Q[:, j]
        normal, right, steered = np.zeros((2 * K, 2 * K)), np.zeros(2 * K), G.T @ B
        for j in range(N):
            W = gain * G.conj() * steered[:, j]
            real = np.block([[W.real, -W.imag], [W.imag, W.real]])
            normal += real.T @ real
            right += real.T @ np.concatenate([Q[:, j].real, Q[:, j].imag])
        psi = np.linalg.solve(normal, right)
        a = psi[:K] + 1j * psi[K:]
    return a, B
