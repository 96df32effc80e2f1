"""Reciprocity between antennas, tested without knowing any chain's gain.

Round any three antennas, x = M_mn M_np M_pm passes through the same six chains as the way back,
y = M_nm M_pn M_mp. So x = y. A misfit is sum |x - y|^2 / sum (|x|^2 + |y|^2): 0 for exact data,
and about 1 for noise.
"""

import numpy as np

from ...checks import Array
from ...linalg import TINY, power


class Triangles:
    """The sums over all triangles of `paths`, (F, N, N), on each subcarrier and at each antenna."""

    def __init__(self, paths: Array) -> None:
        back = paths.swapaxes(1, 2)
        self._matched = _round_trips(paths * back.conj()).real
        self._energy = _round_trips(power(paths) * (back != 0))
        self.strength = self._energy.sum(axis=0)  # (N,) zero for an antenna in no triangle

    def misfit(self, axis: int | None = None) -> Array:
        """Sum over subcarriers (axis 0), antennas (1) or both. Without triangles it is 0."""
        energy = self._energy.sum(axis=axis)
        return (energy - self._matched.sum(axis=axis)) / np.maximum(energy, TINY**3)


def _round_trips(matrices: Array) -> Array:
    """Return the diagonal of each matrix's cube."""
    return np.einsum("fmn,fnm->fm", matrices @ matrices, matrices)
