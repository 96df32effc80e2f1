"""Small array helpers that the core shares."""

import numpy as np

from .checks import Array

TINY = 1e-30


def hermitian(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def power(values: Array) -> Array:
    """Return |values|^2."""
    return values.real**2 + values.imag**2


def parts(values: Array) -> Array:
    """Return the real and imaginary parts, along a new first axis."""
    return np.array([values.real, values.imag])


def diagonals(matrices: Array) -> Array:
    """Return a writable view of the diagonal of each matrix."""
    return np.einsum("...ii->...i", matrices)


def loaded_inverse(gram: Array, loading: float = 1e-12) -> Array:
    """Invert Gram matrices, with just enough on the diagonal to keep singular ones finite."""
    gram = gram.copy()
    diagonal = diagonals(gram)
    diagonal *= 1 + loading
    diagonal += diagonal == 0
    return np.linalg.inv(gram)


def to_db(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, TINY)))
