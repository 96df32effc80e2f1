"""The iterative estimator of Raeesi, Gokceoglu and Valkama (arXiv:1706.04626, section III)."""

import numpy as np

from .. import checks
from ..antennas import AntennaArray
from ..checks import Array
from ..linalg import hermitian, loaded_inverse
from .result import Calibration
from .sounding import Sounding

_VALUES_AT_ONCE = 2**16  # larger pieces leave the cache, and cost page faults


def default_sparsity(users: int) -> float:
    """The paper's choice of D."""
    return 0.0 if users < 20 else 1.0


def estimate_iterative(
    sounding: Sounding,
    array: AntennaArray,
    sparsity: float | None = None,
    iterations: int = 4,
    group: int = 10,
) -> Calibration:
    """Fit each subcarrier alone, then average over each `group` of neighbours."""
    count, antennas, users = sounding.uplink.shape
    sparsity = default_sparsity(users) if sparsity is None else sparsity
    support = _Support(array, sparsity)

    step = max(
        1, _VALUES_AT_ONCE // max(antennas**2, support.pairs.size, support.rows.size * users)
    )
    fits = [_fit(sounding, slice(i, i + step), support, iterations) for i in range(0, count, step)]
    a, b = (np.concatenate(parts) for parts in zip(*fits, strict=True))

    index = np.argsort(np.argsort(sounding.subcarriers)) // group
    members = [index == i for i in range(index.max() + 1)]
    ones = np.ones((count, antennas))
    return Calibration(
        array,
        sounding.subcarriers,
        user_response=np.array([a[m].mean(axis=0) for m in members])[index],
        matrices=support.dense(np.array([b[m].mean(axis=0) for m in members])),
        matrix_index=index,
        row_response=ones,
        column_response=ones,
        method="iterative",
    )


class _Support:
    """The rows that each column of B may fill, as (R, N), padded where a column has fewer."""

    def __init__(self, array: AntennaArray, sparsity: float) -> None:
        # The slack lets 1.414 stand for the square root of two.
        near = array.distances <= sparsity / 2 * (1 + 1e-3)
        self.rows = np.argsort(~near, axis=0, kind="stable")[: near.sum(axis=0).max()]
        self.columns = np.arange(len(array))
        self.used = near[self.rows, self.columns]
        checks.size("the support that sparsity gives", (len(self.rows), *self.rows.shape))
        self.pairs = self.rows[:, None] * len(array) + self.rows

    def dense(self, entries: Array) -> Array:
        """Spread (F, R, N) entries into (F, N, N) matrices."""
        matrices = np.zeros((len(entries), len(self.columns), len(self.columns)), complex)
        matrices[:, self.rows, self.columns] = entries
        return matrices


def _fit(sounding: Sounding, band: slice, support: _Support, rounds: int) -> tuple[Array, Array]:
    """Return a, (F, K), and the entries of B, (F, R, N).

    Both steps see Q only through G^T Q, so everything after that product is K rows high.
    """
    G = sounding.uplink[band].astype(complex)
    Gt = np.ascontiguousarray(G.swapaxes(1, 2))
    GtQ = (hermitian(G) @ sounding.echo[band] @ sounding.pilot.T).conj() / sounding.gain
    M = Gt @ G.conj()
    near = np.ascontiguousarray(Gt[:, :, support.rows].swapaxes(1, 2)) * support.used[:, None]
    matched = near.conj() * GtQ[:, None]
    a = np.ones(M.shape[:2], complex)
    for _ in range(rounds):
        quick = _b_by_normal_equations(Gt, M, matched, a, support)
        b = _b_by_pseudo_inverse(Gt, M, GtQ, a, support) if quick is None else quick
        W = np.einsum("frkn,frn->fkn", near, b)
        Wc = W.conj()
        system = M * (Wc @ W.swapaxes(1, 2))
        a = (loaded_inverse(system, 1e-15) @ np.einsum("fkn,fkn->fk", Wc, GtQ)[..., None])[..., 0]
    return a, b


def _b_by_normal_equations(
    Gt: Array, M: Array, matched: Array, a: Array, support: _Support
) -> Array | None:
    """Solve every column's least squares at once; None if one is too ill-conditioned for that."""
    used, size = support.used, len(support.rows)
    if a.shape[1] <= size:
        return None
    AGt = a[..., None] * Gt
    gram = (hermitian(AGt) @ (M @ AGt)).reshape(len(a), -1).take(support.pairs, axis=1)
    gram *= used[:, None] & used
    right = (a.conj()[:, None, None] @ matched)[:, :, 0]
    for i in range(size):
        gram[:, i, i] += ~used[i]
    scale = [gram[:, i, i].real.copy() for i in range(size)]
    # Elimination across the batch: LAPACK's overhead on systems this small is most of its time.
    for i in range(size):
        pivot = gram[:, i, i].real
        if np.any(pivot <= 1e-5 * scale[i]):
            return None
        factors = gram[:, i + 1 :, i] / pivot[:, None]
        gram[:, i + 1 :, i + 1 :] -= factors[:, :, None] * gram[:, None, i, i + 1 :]
        right[:, i + 1 :] -= factors * right[:, None, i]
    for i in reversed(range(size)):
        right[:, i] /= gram[:, i, i].real
        right[:, :i] -= gram[:, :i, i] * right[:, None, i]
    return right


def _b_by_pseudo_inverse(Gt: Array, M: Array, GtQ: Array, a: Array, support: _Support) -> Array:
    """The least-norm solution, in an orthonormal basis of the span of conj(G)."""
    values, vectors = np.linalg.eigh(M)
    spanned = values > 1e-14 * values[:, -1:]
    roots = np.sqrt(np.where(spanned, values, 1))[..., None]
    basis = hermitian(vectors) * spanned[..., None]
    T = (roots * basis) @ (a[..., None] * Gt)
    q = (basis / roots) @ GtQ
    reduced = (T[:, :, support.rows] * support.used).transpose(0, 3, 1, 2)
    solution = np.linalg.pinv(reduced, 1e-12) @ q.swapaxes(1, 2)[..., None]
    return solution[..., 0].swapaxes(1, 2)
