"""The error that the exact fit's posterior expects, found by drawing from it."""

import numpy as np

from ....checks import Array
from ....linalg import TINY, power
from ..model.capture import CaptureFit
from .arrow import Posterior
from .values import Values

_DRAWS = 32  # give the expected error to about half a decibel
_POINTS = 16  # of the band, at which it is taken: more than ripple has cycles


def expected_error(
    posterior: Posterior, values: Values, last: CaptureFit, basis: Array, users: bool = True
) -> float:
    """The mean relative error of the `last` capture's products a_k B_mn, to first order.

    Without `users`, it is that of B's direction on each subcarrier.
    """
    N = len(values.B)
    points = np.argsort(last.places)[:: -(-len(last.places) // _POINTS)]
    rows, B, columns = last.mismatch
    scale = rows[points, :, None] * columns[points, None]
    matrices = scale * B
    energy = power(matrices).sum(axis=(1, 2))
    shares = power(last.users.responses[points] * last.data.scale) * energy[:, None]
    shares /= shares.sum()  # (point, K) of the products' power

    shared, own = posterior.draw(_DRAWS)
    entries, chains = values.split_shared(shared)
    steps, responses, _ = values.split_own(own.reshape(_DRAWS, *values.own[-1].shape), -1)
    shapes = basis[last.places[points]]
    logs = shapes @ (chains + steps).swapaxes(1, 2)  # (draw, point, 2 N)
    change = scale * entries[:, None] + matrices * (logs[..., :N, None] + logs[..., None, N:])
    along = np.sum(matrices.conj() * change, axis=(2, 3)) / energy
    errors = (power(change).sum(axis=(2, 3)) / energy - power(along)) @ shares.sum(axis=1)
    if users:
        common = along[..., None] + shapes @ responses.swapaxes(1, 2)
        common -= np.sum(shares * common, axis=(1, 2), keepdims=True)  # a change of scale
        errors += np.sum(shares * power(common), axis=(1, 2))
    return max(float(errors.mean()), TINY)
