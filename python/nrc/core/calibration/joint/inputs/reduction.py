"""From a capture to both directions of its channel: an N x N echo carries a K x N downlink."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ....checks import Array
from ....linalg import TINY, diagonals, hermitian, loaded_inverse, power
from ...sounding import Capture, ChannelPair, LinkSounding, Sounding, SoundingError
from ..shrinkage import quieting, usual_level
from ..smoothness import noise_floor

_FALSE_ECHO = 1e-6  # the chance that noise alone passes for an echo
_VALUES_AT_ONCE = 2**21
LOADING = 1e-9  # keeps the Gram matrix of users with one channel invertible


@dataclass
class Reduction:
    """Both directions of the channel as (F, K, N), each at about unit power."""

    subcarriers: Array
    users: Array  # which of the capture's users these are
    uplink: Array
    downlink: Array  # about A G^T B, divided by `scale`
    scale: Array  # (K,)
    uplink_noise: Array  # (F, K) variance of each value of `uplink`, or a bound on it
    downlink_floor: Array | float = 0.0  # (K,) of a pair: the same bound for `downlink`
    # An echo sharpens the uplink, but for the K dimensions that the users span:
    pilot_noise: Array | None = None  # (F, 1) variance within those
    leakage: Array | float = 0.0  # (F, K) diagonal of (G^H G)^-1: its reach into a user's downlink
    motion: Array | None = None  # (F, K, N) the uplink when the pilot went down, less `uplink`

    @property
    def separation(self) -> Array:
        """(F, K) weights for the rows, below one where an echo was hard to tell from another."""
        if self.pilot_noise is None:
            return np.ones(self.uplink.shape[:2])
        return separation(np.asarray(self.leakage))


def separation(leakage: Array) -> Array:
    """Where users' channels nearly coincide, their echoes come apart with more noise."""
    return np.minimum(np.median(leakage, axis=0) / np.maximum(leakage, TINY), 1)


def first_look(capture: Capture) -> tuple[Array, Array]:
    """Return uplink and downlink, (F, K, N), trusting the uplink pilots as they are."""
    G, _ = _unit_power(capture.uplink)
    if isinstance(capture, ChannelPair):
        return G.swapaxes(1, 2), _unit_power(capture.downlink)[0]
    echo = np.ascontiguousarray(capture.echo, complex)
    energy = np.einsum("fns,fns->fn", echo.view(float), echo.view(float))
    trust = np.minimum(quieting(energy), quieting(power(G).sum(axis=2)))
    trusted = hermitian(G) * trust[:, None]
    matched = trusted @ echo
    heard = loaded_inverse(trusted @ G, LOADING) @ matched
    inside = np.einsum("fkn,fkn->f", matched.conj(), heard).real
    _require_echo(inside, np.sum(energy * trust, axis=1), *G.shape[1:])
    if isinstance(capture, LinkSounding) and capture.earlier is not None:
        G, _ = _unit_power(capture.earlier)
    return G.swapaxes(1, 2), _unit_power((heard @ capture.pilot.T).conj())[0]


def _require_echo(inside: Array, energy: Array, antennas: int, users: int) -> None:
    """An F-test of the echo's `energy`, (F,): the part `inside` the span of G against the rest."""
    share = np.mean(inside / np.maximum(energy, 1e-300))  # so that no loud subcarrier decides
    needed = 0.0
    if users < antennas:
        freedom = 2 * len(energy) * antennas * np.array([users, antennas - users])
        outside = np.mean(energy > 0) - share
        needed = outside * fdtri(*freedom, 1 - _FALSE_ECHO) * users / (antennas - users)
    if not share > max(needed, 0):
        raise SoundingError(
            "sounding holds only noise: no echo arrives through the users' uplink channels; "
            "check that the users echo the pilot, and raise the gains"
        )


def reduce_capture(capture: Capture, live_users: Array, antennas: Array) -> Reduction:
    """Reduce a capture to the users of a mask, and to the listed `antennas`."""
    users = np.flatnonzero(live_users)
    if len(antennas) < len(users):
        raise SoundingError(
            f"sounding has {len(users)} users but only {len(antennas)} live antennas; "
            "check the antennas' cables, or sound with fewer users"
        )
    G, level = _unit_power(capture.uplink[:, antennas][:, :, users])
    if isinstance(capture, ChannelPair):
        return _reduce_pair(capture, users, antennas, G, level)
    data = _reduce_sounding(capture, users, antennas, G, level)
    if isinstance(capture, LinkSounding):
        data.scale /= capture.echo_gains[users]
        if capture.earlier is not None:
            earlier = capture.earlier[:, antennas][:, :, users].swapaxes(1, 2)
            data.motion = earlier / level - data.uplink
    return data


def _reduce_pair(
    pair: ChannelPair, users: Array, antennas: Array, G: Array, level: float
) -> Reduction:
    uplink = np.ascontiguousarray(G.swapaxes(1, 2))
    downlink, scale = _unit_power(pair.downlink[:, users][:, :, antennas])
    return Reduction(
        pair.subcarriers,
        users,
        uplink,
        downlink,
        scale=np.full(len(users), scale / level),
        uplink_noise=np.tile(noise_floor(uplink, pair.subcarriers), (len(G), 1)),
        downlink_floor=noise_floor(downlink, pair.subcarriers),
    )


def _reduce_sounding(
    sounding: Sounding, users: Array, antennas: Array, G: Array, level: float
) -> Reduction:
    """Z = (G^T G*)^-1 G^T Y* X^H, with G sharpened by the span of the echo Y."""
    count, N, K = G.shape
    step = max(1, _VALUES_AT_ONCE // sounding.pilot.size)
    rows = antennas if len(sounding.pilot) > N else slice(None)
    parts = [
        _project(G[i : i + step], sounding.echo[i : i + step, rows].astype(complex, copy=False))
        for i in range(0, count, step)
    ]
    basis, echo, spill = (np.concatenate(part) for part in zip(*parts, strict=True))

    inside = hermitian(basis) @ G
    outside = G - basis @ inside
    inverse = loaded_inverse(hermitian(inside) @ inside, LOADING)
    heard = inverse @ hermitian(inside) @ echo
    G = basis @ inside
    pilot_noise, uplink_noise = np.zeros((count, 1)), np.zeros((count, K))
    if N > K:
        samples, echo_samples = K * (N - K), (N - K) * (len(sounding.pilot) - K)
        pilot_noise = usual_level(power(outside).sum(axis=(1, 2))[:, None] / samples, samples)
        echo_noise = usual_level(spill[:, None] / echo_samples, echo_samples)
        # Where the echo is weak its span is noisy too, and the pilots still have a say.
        odds = pilot_noise / np.maximum(echo_noise, TINY * spill.max() + 1e-300)
        trust = (heard @ hermitian(heard)) * odds[..., None]
        diagonals(trust)[...] += 1
        say = loaded_inverse(trust)
        G += outside @ say
        uplink_noise = pilot_noise * diagonals(say).real
    downlink, scale = _unit_power((heard @ sounding.pilot.T[:, antennas]).conj())
    return Reduction(
        sounding.subcarriers,
        users,
        np.ascontiguousarray(G.swapaxes(1, 2)),
        downlink,
        scale=np.full(K, scale / level**2 / sounding.gain),
        uplink_noise=uplink_noise,
        pilot_noise=pilot_noise,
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
