"""From an N x N echo to the K x N downlink channel that it carries."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ...checks import Array
from ...linalg import TINY, diagonals, hermitian, loaded_inverse, power
from ..sounding import Capture, ChannelPair, SoundingError

_FALSE_ECHO = 1e-6  # the chance that noise alone passes for an echo
_VALUES_AT_ONCE = 2**21


@dataclass
class Reduction:
    """Both directions of the channel as (F, K, N), each at about unit power."""

    uplink: Array
    downlink: Array  # about A G^T B, divided by `scale`
    scale: float
    uplink_noise: float  # the variance of the uplink pilots' estimate
    leakage: Array  # (F, K) diagonal of (G^H G)^-1: how much of that error reaches a user's row


def first_look(sounding: Capture) -> tuple[Array, Array]:
    """Return uplink and downlink, (F, K, N), trusting the uplink pilots as they are."""
    count, antennas, users = sounding.uplink.shape
    G, _ = _unit_power(sounding.uplink)
    if isinstance(sounding, ChannelPair):
        return G.swapaxes(1, 2), _unit_power(sounding.downlink)[0]
    matched = hermitian(G) @ sounding.echo
    weights = loaded_inverse(hermitian(G) @ G, 1e-9) @ matched
    inside = np.vdot(matched, weights).real
    outside = sum(np.linalg.norm(echo.astype(complex)) ** 2 for echo in sounding.echo) - inside
    needed = 0.0
    if users < antennas:
        freedom = 2 * count * antennas * np.array([users, antennas - users])
        needed = outside * fdtri(*freedom, 1 - _FALSE_ECHO) * users / (antennas - users)
    if not inside > max(needed, 0):
        raise SoundingError(
            "sounding holds only noise: no echo arrives through the users' uplink channels; "
            "check that the users echo the pilot, and raise the gains"
        )
    return G.swapaxes(1, 2), _unit_power((weights @ sounding.pilot.T).conj())[0]


def reduce_sounding(sounding: Capture, users: Array, antennas: Array) -> Reduction:
    """Reduce a sounding to its live `users` and `antennas`, sharpening G by the echo."""
    G, level = _unit_power(sounding.uplink[:, antennas][:, :, users])
    count, N, K = G.shape
    if isinstance(sounding, ChannelPair):
        downlink, scale = _unit_power(sounding.downlink[:, users][:, :, antennas])
        uplink = np.ascontiguousarray(G.swapaxes(1, 2))
        return Reduction(uplink, downlink, scale / level, 0.0, np.zeros((count, K)))
    step = max(1, _VALUES_AT_ONCE // sounding.pilot.size)
    rows = antennas if len(sounding.pilot) > N else slice(None)
    parts = [
        _project(G[i : i + step], sounding.echo[i : i + step, rows].astype(complex, copy=False))
        for i in range(0, count, step)
    ]
    basis, echo, spill = (np.concatenate(part) for part in zip(*parts, strict=True))

    inside = hermitian(basis) @ G
    outside = G - basis @ inside
    noise = float(power(outside).sum()) / (count * K * (N - K)) if N > K else 0.0
    inverse = loaded_inverse(hermitian(inside) @ inside, 1e-10)
    heard = inverse @ hermitian(inside) @ echo
    G = basis @ inside
    if N > K:
        # Where the echo is weak its span is noisy too, and the pilots still have a say.
        echo_noise = spill.sum() / (count * (N - K) * (len(sounding.pilot) - K))
        trust = (heard @ hermitian(heard)) * (noise / max(echo_noise, TINY * spill.max(), 1e-300))
        diagonals(trust)[...] += 1
        G += outside @ loaded_inverse(trust)
    downlink, scale = _unit_power((heard @ sounding.pilot.T[:, antennas]).conj())
    return Reduction(
        uplink=np.ascontiguousarray(G.swapaxes(1, 2)),
        downlink=downlink,
        scale=scale / level**2 / sounding.gain,
        uplink_noise=noise,
        leakage=diagonals(inverse).real,
    )


def _project(G: Array, echo: Array) -> tuple[Array, Array, Array]:
    """Return a basis of the echo's span, the echo in it, and the energy left outside it.

    One step of subspace iteration from G finds the span at a fraction of an SVD's cost.
    """
    basis = _orthonormal(echo @ _orthonormal(hermitian(hermitian(G) @ echo)))
    inside = hermitian(basis) @ echo
    left: Array = (echo - basis @ inside).reshape(len(echo), -1)
    return basis, inside, np.array([np.vdot(row, row).real for row in left])


def _orthonormal(columns: Array) -> Array:
    return np.linalg.qr(columns)[0]


def _unit_power(values: Array) -> tuple[Array, float]:
    """Return `values` in double precision at unit mean power, and the amplitude taken out."""
    values = values.astype(complex, order="C")
    level = float(np.sqrt(np.vdot(values, values).real / values.size))
    return values / max(level, 1e-300), level
