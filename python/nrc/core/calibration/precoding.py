"""Linear precoders, blind or aware of the calibration."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import checks
from ..checks import Array
from ..linalg import TINY, diagonals, loaded_inverse, power
from .result import Calibration

SCHEMES = ("zf", "rzf", "mrt")
DEFAULT_REGULARIZATION = 0.01


def precoding_matrix(
    uplink: ArrayLike,
    calibration: Calibration | None = None,
    subcarriers: ArrayLike | None = None,
    scheme: str = "zf",
    *,
    regularization: float = DEFAULT_REGULARIZATION,
    power_limit: str = "subcarrier",
) -> Array:
    """Return B^-1 U A^-1, (F, N, K), where U is the plain precoder of `uplink`^T.

    Args:
        uplink: (F, N, K) channel estimate. Its precision is kept. A user whose column is zero
            gets no power, nor do the calibration's silent users and dead antennas.
        calibration: None precodes blindly.
        subcarriers: (F,) indices of `uplink`; the calibration's own by default.
        scheme: "mrt", conj(G); "zf", conj(G) (G^T conj(G))^-1; or "rzf", which adds
            `regularization` times the mean of that matrix's diagonal to its diagonal.
        power_limit: "subcarrier" gives every subcarrier unit power. "band" gives them unit power
            on average, as the paper does, which keeps a user's ZF gain flat over the band.
    """
    uplink = checks.complex_array("uplink", uplink, subcarriers=None, antennas=None, users=None)
    count, antennas, users = uplink.shape
    checks.integer("the number of antennas in uplink", antennas, 1, checks.MAX_ANTENNAS)
    checks.integer("the number of users in uplink", users, 1, checks.MAX_USERS)
    checks.choice("scheme", scheme, SCHEMES)
    checks.choice("power_limit", power_limit, ("subcarrier", "band"))
    checks.number("regularization", regularization, 0)
    if scheme == "zf" and users > antennas:
        raise ValueError(
            f"uplink has {users} users, more than ZF can serve from {antennas} antennas; "
            "check that its axes are (subcarriers, antennas, users), or use scheme='rzf'"
        )
    if subcarriers is not None:
        subcarriers = checks.subcarrier_indices("subcarriers", subcarriers, count)
    correction = None
    if calibration is not None:
        checks.instance("calibration", calibration, Calibration)
        own = calibration.subcarriers
        if count == len(own) + len(calibration.excluded_subcarriers) > len(own):
            own = np.union1d(own, calibration.excluded_subcarriers)  # all that it was made from
        if subcarriers is None and len(own) != count:
            raise ValueError(
                f"uplink has {count} subcarriers and calibration {len(calibration.subcarriers)}; "
                "pass subcarriers to say which they are"
            )
        check_fit(calibration, antennas, users)
        indices = own if subcarriers is None else subcarriers
        correction = Correction(calibration, indices, uplink.dtype)
    weights = transposed_weights(
        uplink, correction, scheme, regularization, per_subcarrier=power_limit == "subcarrier"
    )
    return weights.swapaxes(1, 2)


def check_fit(calibration: Calibration, antennas: int, users: int) -> None:
    if len(calibration.array) != antennas:
        raise ValueError(
            f"calibration is for another array: it has {len(calibration.array)} antennas, "
            f"not {antennas}; calibrate this array"
        )
    if calibration.users not in (None, users):
        raise ValueError(
            f"calibration is for {calibration.users} users, not {users}; calibrate with these "
            "users, or take calibration.without_users()"
        )


class Correction:
    """A calibration inverted on given subcarriers, to apply to many precoders."""

    def __init__(self, calibration: Calibration, subcarriers: ArrayLike, dtype: DTypeLike) -> None:
        users, rows, self.index, columns = calibration.factors(subcarriers)
        self.dead = calibration.dead_antennas + calibration.unmeasured_antennas
        self.silent = calibration.silent_users
        self.users, self.rows, self.columns = (
            _reciprocal(response, dtype) for response in (users, rows, columns)
        )
        self.matrices: dict[int, Array] = {
            i: _inverse(calibration.matrices[i], self.dead).T.astype(dtype)
            for i in np.unique(self.index)
        }

    def apply(self, transposed: Array) -> Array:
        """Turn U^T, (..., F, K, N), into (B^-1 U)^T, overwriting it."""
        transposed *= self.rows[:, None]
        antennas = transposed.shape[-1]
        if len(self.matrices) == 1:
            (matrix,) = self.matrices.values()
            transposed = (transposed.reshape(-1, antennas) @ matrix).reshape(transposed.shape)
        else:
            for i, matrix in self.matrices.items():
                here = self.index == i
                transposed[..., here, :, :] = transposed[..., here, :, :] @ matrix
        transposed *= self.columns[:, None]
        return transposed


def transposed_weights(
    uplink: Array,
    correction: Correction | None,
    scheme: str,
    regularization: float,
    per_subcarrier: bool = False,
) -> Array:
    """`precoding_matrix` without its checks, as (F, K, N): symbols @ weights drives antennas.

    Leading axes of `uplink` are kept, and share one power limit.
    """
    conjugate = np.conjugate(uplink, order="C")
    if correction is not None:
        if correction.dead:
            conjugate[..., correction.dead, :] = 0
        if correction.silent:
            conjugate[..., correction.silent] = 0
    with np.errstate(all="ignore"):
        level = np.vdot(conjugate, conjugate).real / conjugate.size
    if not 1e-10 < level < 1e10:
        # Squares of such values leave the range of single precision.
        peak = np.abs(conjugate.view(conjugate.real.dtype)).max()
        conjugate /= max(peak, np.finfo(peak).tiny)
        uplink = conjugate.conj()
    elif correction is not None and correction.silent:
        uplink = conjugate.conj()

    if scheme == "mrt":
        weights = np.ascontiguousarray(conjugate.swapaxes(-1, -2))
        if correction is not None:
            weights *= correction.users[..., None]
    else:
        gram = conjugate.swapaxes(-1, -2) @ uplink
        diagonal = diagonals(gram)
        mean = diagonal.real.mean(axis=-1, keepdims=True)
        diagonal += mean * (regularization if scheme == "rzf" else 1e-18)
        invert = _invert_pairs if gram.shape[-1] == 2 else loaded_inverse
        mixing = invert(gram, 16 * float(np.finfo(gram.dtype).eps))
        if correction is not None:
            mixing *= correction.users[..., None]
        weights = mixing @ conjugate.swapaxes(-1, -2)
    if correction is not None:
        weights = correction.apply(weights)
    return _limit_power(weights, per_subcarrier)


def as_real(weights: Array) -> Array:
    """Return (F, 2K, 2N), which acts on interleaved I and Q as `weights` does on complex values.

    BLAS multiplies small real matrices faster than complex ones.
    """
    count, users, antennas = weights.shape
    pairs = np.empty((count, users, 2, antennas), weights.dtype)
    pairs[:, :, 0] = weights
    np.multiply(weights, 1j, out=pairs[:, :, 1])
    return pairs.reshape(count, 2 * users, antennas).view(weights.real.dtype)


def _invert_pairs(gram: Array, loading: float) -> Array:
    """`loaded_inverse` for two users, where the closed form is several times as fast."""
    first, second = (gram[..., k, k].real.astype(float) * (1 + loading) + TINY for k in (0, 1))
    cross = gram[..., 0, 1].astype(complex)
    scale = 1 / np.maximum(first * second - power(cross), loading * first * second)
    inverse = np.empty_like(gram)
    inverse[..., 0, 0], inverse[..., 1, 1] = second * scale, first * scale
    inverse[..., 0, 1] = cross = -cross * scale
    inverse[..., 1, 0] = cross.conj()
    return inverse


def _limit_power(weights: Array, per_subcarrier: bool) -> Array:
    flat = weights.reshape(-1, weights.shape[-2] * weights.shape[-1]).view(weights.real.dtype)
    with np.errstate(all="ignore"):
        spent = (flat[:, None] @ flat[..., None]).ravel().astype(float)
    # Only a calibration or channel at the edge of the float range gets here; send nothing there.
    broken = ~np.isfinite(spent)
    flat[broken], spent[broken] = 0, 0
    if not per_subcarrier:
        spent[:] = spent.mean()
    flat *= (np.maximum(spent, TINY) ** -0.5).astype(flat.dtype)[:, None]
    return weights


def _reciprocal(response: Array, dtype: DTypeLike) -> Array:
    """Return 1 / response up to a real factor, and zero where it is as good as zero."""
    size = np.abs(response)
    usable = size > 1e-9 * size.max()
    return (usable * size.max() / np.where(usable, response, 1)).astype(dtype)


def _inverse(matrix: Array, dead: list[int]) -> Array:
    """Invert the live antennas' part, up to a real factor."""
    live = np.setdiff1d(np.arange(len(matrix)), dead)
    part = matrix[np.ix_(live, live)] / max(np.abs(matrix).max(), TINY)
    inverse = np.zeros_like(matrix)
    try:
        inverse[np.ix_(live, live)] = np.linalg.inv(part)
    except np.linalg.LinAlgError:
        inverse[np.ix_(live, live)] = np.linalg.pinv(part)
    return inverse
