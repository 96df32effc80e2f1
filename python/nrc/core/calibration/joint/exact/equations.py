"""The normal equations of one capture, in every unknown at once.

The unknowns are the entries of B, row by row, and then the log response of each chain (N rows,
N columns, K users) and any crosstalk as coefficients of polynomials over the band, chain by chain.
"""

from dataclasses import dataclass

import numpy as np

from ....checks import Array
from ....linalg import diagonals, hermitian
from ..model.capture import CaptureFit


@dataclass
class Equations:
    """Near the model, the misfit falls by 2 Re(step^H gradient) - step^H curvature step."""

    curvature: Array
    gradient: Array
    orders: int  # that these hold
    places: Array  # (chain, P) of each coefficient in them, if its order is held
    # (chain, order), for all orders of the basis, each taken alone:
    lone_curvature: Array
    lone_gradient: Array


def normal_equations(fit: CaptureFit, basis: Array, orders: int, weights: Array) -> Equations:
    """Use the first `orders` of `basis`, (F, P), and weigh each row by `weights`, (F, K)."""
    count, users, N = fit.drive.shape
    columns = fit.mismatch.columns[:, None]
    precisions = fit.noise.precisions() * weights[..., None, None]
    residual = fit.misfit[:, :, None] @ precisions

    # (F, K, chain, N): how a row of the model changes with each chain's log response.
    members = 2 * N + users + fit.crosstalk.shape[1]
    changes = np.zeros((count, users, members, N), complex)
    changes[:, :, :N] = fit.drive[..., None] * (fit.mismatch.B * columns)[:, None]
    diagonals(changes[:, :, N : 2 * N])[...] = fit.model
    changes[:, range(users), 2 * N + np.arange(users)] = fit.model
    if fit.crosstalk.size:
        hearer, source = np.nonzero(1 - np.eye(users))
        ratios = fit.users.responses[:, hearer] / fit.users.responses[:, source]
        changes[:, hearer, range(2 * N + users, members)] = ratios[..., None] * fit.model[:, source]
    weighted = changes @ precisions
    chains = _side_by_side(changes).conj() @ _side_by_side(weighted).swapaxes(1, 2)
    pulls = (changes.conj() @ residual.swapaxes(2, 3)).sum(axis=1)[..., 0]

    # Entry (m, n) of B changes the model at antenna n by drive[m] columns[n].
    drive, back = fit.drive.reshape(-1, N), columns.conj()[:, None]
    sent = (drive.conj()[:, :, None] * drive[:, None]).reshape(-1, N * N)
    heard = (back.swapaxes(2, 3) * precisions.swapaxes(2, 3) * columns[:, None]).reshape(-1, N * N)
    entries = (sent.T @ heard).reshape(N, N, N, N).swapaxes(1, 2).reshape(N * N, -1)
    entry_pulls = hermitian(drive) @ (residual * back).reshape(-1, N)
    mixed = hermitian(fit.drive) @ (weighted * back).reshape(count, users, -1)

    used = basis[:, :orders]
    mixed = _over_band(used, mixed).reshape(orders, N, -1, N)
    mixed = mixed.transpose(1, 3, 2, 0).reshape(N * N, -1)
    pairs = (used[:, :, None] * used[:, None]).reshape(count, -1)
    both = _over_band(pairs, chains).reshape(orders, orders, *chains.shape[1:])
    both = both.transpose(2, 0, 3, 1).reshape(mixed.shape[1], -1)
    lone_gradient = pulls.T @ basis
    return Equations(
        curvature=np.block([[entries, mixed], [hermitian(mixed), both]]),
        gradient=np.concatenate([entry_pulls.ravel(), lone_gradient[:, :orders].ravel()]),
        orders=orders,
        places=N * N + np.add.outer(orders * np.arange(members), np.arange(basis.shape[1])),
        lone_curvature=diagonals(chains).real.T @ basis**2,
        lone_gradient=lone_gradient,
    )


def _side_by_side(values: Array) -> Array:
    """From (F, K, chain, N) to (F, chain, K N)."""
    return values.swapaxes(1, 2).reshape(len(values), values.shape[2], -1)


def _over_band(shapes: Array, values: Array) -> Array:
    """Sum complex `values`, (F, ...), against each real column of `shapes`."""
    return (shapes.T @ values.reshape(len(values), -1).view(float)).view(complex)
