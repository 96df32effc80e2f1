"""One capture's share of the fit: its users, its chains' steps, and what the model leaves of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....checks import Array
from ....linalg import TINY, hermitian, power
from ..inputs.reduction import Reduction
from ..smoothness import is_smooth, smooth_share, without_noise_directions
from .noise import Noise
from .users import Users

IMPLAUSIBLE = 0.5  # of B's power off its diagonal; ports that reflect a tenth give about 0.1
_MAX_SPENT = 0.9  # of the data's freedom; the rest must measure the noise
_MIN_SIGNAL = 0.3  # the least share of an uplink's energy that is taken to be no noise


class Mismatch(NamedTuple):
    """On subcarrier f, the array's mismatch is diag(rows[f]) B diag(columns[f])."""

    rows: Array
    B: Array
    columns: Array

    def steer(self, uplink: Array) -> Array:
        """Turn an uplink, (F, K, N), into the downlink of users that are reciprocal."""
        return _times(uplink * self.rows[:, None], self.B) * self.columns[:, None]

    def stepped(self, steps: Array, shapes: Array) -> "Mismatch":
        """Apply the log responses `shapes` @ `steps`, (F, 2) and (2, N, 2), to rows and columns."""
        if not steps.any():
            return self
        rows, columns = np.exp(shapes @ steps.swapaxes(1, 2))
        return Mismatch(self.rows * rows, self.B, self.columns * columns)


class Refit(NamedTuple):
    """What a fit becomes without some of its data."""

    full: Mismatch
    diagonal: Mismatch
    growth: Callable[[], float]  # the factor by which the full one's error should have grown


class CaptureFit:
    """The downlink is about model = (drive @ B) columns, where drive = responses uplink rows.

    `update` sets these, all (F, K, N), with the residual and the weight of each row. The uplink
    in `drive` is corrected by its share of the residual, as in total least squares. Otherwise
    its noise would pull B towards zero, wherever the channel itself shows little of B.
    """

    def __init__(self, data: Reduction, band: Array, importance: float, first: Mismatch) -> None:
        self.data, self.importance = data, importance
        self.places = np.searchsorted(band, data.subcarriers)
        self.offsets = data.subcarriers - band.mean()
        self.smooth = is_smooth(data.uplink, data.subcarriers)
        _, users, antennas = data.uplink.shape
        self.width = float(np.std(band)) or 1.0
        self.step_shapes = step_shapes(self.offsets, self.width)
        self.steps = np.zeros((2, antennas, 2), complex)  # of rows and columns; see steps.py
        # Users that are antennas of one radio couple too: (F, K (K - 1)), or none.
        self.crosstalk = np.zeros((len(self.offsets), 0), complex)
        self._age = np.zeros(users) if data.motion is None else np.ones(users)
        steered = self.own(first).steer(self.uplink)
        self.users = Users(steered, data.downlink, data.subcarriers, self.offsets)

    @property
    def uplink(self) -> Array:
        """The uplink that explains the downlink: each user's own, and its crosstalk."""
        uplink = self._aged_uplink
        if not self.crosstalk.size:
            return uplink
        count, users, _ = uplink.shape
        mixing = np.ones((count, users, users), complex)
        mixing[:, ~np.eye(users, dtype=bool)] = self.crosstalk
        return mixing @ uplink

    @property
    def _aged_uplink(self) -> Array:
        """The uplink, moved towards the earlier one by as much as explains the downlink."""
        if self.data.motion is None:
            return self.data.uplink
        return self.data.uplink + self._age[:, None] * self.data.motion

    @property
    def crosstalk_share(self) -> float:
        """Of the uplink's power. No calibration undoes it, since A is diagonal."""
        return float(power(self.uplink - self._aged_uplink).sum() / power(self.uplink).sum())

    def own(self, mismatch: Mismatch) -> Mismatch:
        """Return the shared `mismatch` on this capture's subcarriers, with its steps."""
        here = Mismatch(mismatch.rows[self.places], mismatch.B, mismatch.columns[self.places])
        return here.stepped(self.steps, self.step_shapes)

    def update(self, mismatch: Mismatch, spent: float, refit: bool, ripple: bool = True) -> None:
        """Measure the noise, `refit` the users if asked, and find what is left.

        `spent` is the share of the noise that the fit has absorbed.
        """
        self.mismatch = own = self.own(mismatch)
        if self.data.motion is not None:
            self._fit_age(self.data.motion)
        steered = own.steer(self.uplink)
        responses = self.users.responses
        through = power(own.rows) @ power(own.B) * power(own.columns)
        array_gain = through.mean(axis=1, keepdims=True)
        self.noise = Noise(
            self.data,
            responses[..., None] * steered,
            power(responses) * array_gain,
            spent,
            (1 - self._age) ** 2,
        )
        if refit:
            self._fit_users(steered, array_gain, ripple)
        self._linearise(steered)

    def _fit_age(self, motion: Array) -> None:
        """Least squares, on the part of the motion that no change of a user's gain explains."""
        responses = self.users.responses[..., None]
        model, change = (responses * self.mismatch.steer(g) for g in (self.uplink, motion))
        change = across(change, model)
        pull = np.sum(change.conj() * (self.data.downlink - model), axis=(0, 2)).real
        # Users that are antennas of one radio couple too: (F, K (K - 1)), or none.
        self.crosstalk = np.zeros((len(self.offsets), 0), complex)
        self._age = np.clip(self._age + pull / (power(change).sum(axis=(0, 2)) + TINY), 0, 1)

    def _fit_users(self, steered: Array, array_gain: Array, ripple: bool) -> None:
        weighted = self.noise.weigh(steered).conj()
        matched = np.einsum("fkn,fkn->fk", weighted, self.data.downlink)
        energy = np.einsum("fkn,fkn->fk", weighted, steered).real + TINY
        # Noise in the uplink would shrink a user's gain by this factor, a weak user's most of all.
        false_share = np.sum(self.noise.false_energy * array_gain, axis=0) / energy.sum(axis=0)
        self.users.fit(matched, energy * np.maximum(1 - false_share, _MIN_SIGNAL), ripple)

    def _linearise(self, steered: Array) -> None:
        rows, B, columns = self.mismatch
        responses = self.users.responses[..., None]
        self.misfit = self.data.downlink - responses * steered
        gains = responses * rows[:, None]
        blame = _times(self.noise.blame(self.misfit) * columns[:, None].conj(), hermitian(B))
        self.drive = gains * self.uplink + power(gains) * blame
        # One weight for each row, and a residual that gives the true gradient with it.
        weights = self.noise.share / self.noise.level
        self.residual = self.noise.weigh(self.misfit) * (1 / weights[..., None])
        self.weights = self.importance * weights
        if self.smooth:
            self.drive = without_noise_directions(self.drive, weights, self.data.subcarriers)
        self.model = _times(self.drive, B) * columns[:, None]

    @property
    def leaves_structure(self) -> bool:
        """Whether the residual surely holds more than noise."""
        return self.inflation(1) > 1

    def inflation(self, fades: int) -> float:
        """The factor by which a mean over the band is less sure than white noise would leave it.

        The part of the residual that is the model's error averages out only over so many `fades`.
        """
        whitened = self.residual * np.sqrt(self.weights)[..., None]
        share = smooth_share(whitened, self.model, self.data.subcarriers)
        return 1 + share * len(whitened) / fades

    def weighted_drive(self) -> Array:
        """What multiplies B in the model, at unit noise."""
        return self.drive * np.sqrt(self.weights)[..., None]

    def weighted(self, values: Array) -> Array:
        """Bring downlink `values` to the scale of weighted_drive @ B."""
        return values * np.sqrt(self.weights)[..., None] * (1 / self.mismatch.columns[:, None])

    def chain_pulls(self) -> tuple[Array, Array]:
        """Return the gradient and curvature, each (2, F, N), in two log gains of each antenna.

        The first, its total, scales its column of B. The second, its excess, scales its row up
        and its column down, which only its coupling shows.
        """
        _, B, columns = self.mismatch
        weights = self.weights[:, None]
        coupling = B - np.diag(np.diagonal(B))
        coupled = self.model - self.drive * (np.diagonal(B) * columns)[:, None]
        returned = _times(self.residual * columns[:, None].conj(), hermitian(coupling))
        reach = power(columns) @ power(coupling).T
        gradients = [
            self.model.conj() * self.residual,
            self.drive.conj() * returned - coupled.conj() * self.residual,
        ]
        curvatures = [power(self.model), power(self.drive) * reach[:, None] + power(coupled)]
        return (weights @ np.array(gradients))[:, :, 0], (weights @ np.array(curvatures))[:, :, 0]


def update_captures(
    fits: list[CaptureFit], mismatch: Mismatch, freedom: float, refit: bool, ripple: bool = True
) -> None:
    """Update each, after a fit that has spent `freedom` complex parameters on them all."""
    spent = min(freedom / sum(fit.data.downlink.size for fit in fits), _MAX_SPENT)
    for fit in fits:
        fit.update(mismatch, spent, refit, ripple)


def coupling_share(B: Array) -> float:
    """The share of B's power that lies off its diagonal."""
    return float(1 - power(np.diagonal(B)).sum() / max(power(B).sum(), TINY))


def step_shapes(offsets: Array, width: float) -> Array:
    """Return (F, 2): a level and a tilt, which are also the first two polynomials of ripple."""
    return np.column_stack([np.ones(len(offsets)), offsets / width])


def across(rows: Array, direction: Array) -> Array:
    """Return what is left of each of `rows`, (F, K, N), by the best multiple of `direction`."""
    along = np.einsum("fkn,fkn->fk", direction.conj(), rows)
    return rows - direction * (along / np.maximum(power(direction).sum(axis=2), TINY))[..., None]


def _times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, in one call to BLAS."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(rows.shape)
