"""Mean powers, by the quickest route that NumPy has."""

import numpy as np

from ..checks import Array


def mean_power(values: Array) -> float:
    flat = values.ravel(order="K")
    return float(np.vdot(flat, flat).real) / flat.size


def port_powers(samples: Array) -> Array:
    """Return the mean power of each row of complex64 (port, time)."""
    parts = samples.view(np.float32)
    return np.einsum("pt,pt->p", parts, parts).astype(float) / samples.shape[1]
