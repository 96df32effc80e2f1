"""The fit for small arrays: Gauss-Newton steps in all unknowns at once, with their covariance.

Few users on few paths make coupling, ripple and the users' responses look alike. Fitted in turn
they converge slowly, and each seems surer than it is. Fitted together they do not.
"""

import copy

import numpy as np

from ....checks import Array
from ....linalg import TINY, parts
from ....slopes import ramps
from ..delay_search import Stacked, search_excess
from ..model.capture import CaptureFit, Mismatch, Refit, update_captures
from ..model.ripple import polynomials
from ..model.steps import step_variances
from ..prior import Prior
from ..stagewise.fit import StagewiseFit
from .arrow import Posterior
from .equations import Equations, normal_equations
from .expected import expected_error
from .priors import Priors
from .spreads import MatrixSpread
from .values import Values

_SETTLED = 0.1  # a round that moves the unknowns by less than this share of their error is the last
_ORDERS = 24  # follow about six cycles of ripple; the work grows as the cube of their number
_REACH = 0.7  # the most that one step may change a log response, which is only so far linear
_FAR = 10  # the same for a refit, which has one step only; junk must not overflow
_FADES = 12  # an error of the model averages out over this many parts of the band
_LESSONS = 2  # for the priors that know coupling's structure, and rounds to settle under them
_DIAGONAL_ROUNDS = 4  # in which ripple takes up what coupling had explained
_LEAST_KNOWN = 1e-3  # keeps the measurement of an entry that the data do not see finite
_VANISHING = 1e-9  # scales the coupling's variance, to pull it to zero
_WORTH_A_TRY = 4  # log evidence that other delays must promise


class ExactFit:
    """Takes over from a stagewise `start`, which has found the users' and antennas' slopes.

    Attributes:
        error: the expected relative error, if the model holds.
    """

    def __init__(self, start: StagewiseFit) -> None:
        self.array, self.band, self.fits = start.array, start.band, start.fits
        self.error = 0.0
        self._basis = polynomials(start.offsets)[:, :_ORDERS]  # (F, P)
        if len(self.band) == 1:
            self._basis = np.array([[1.0, 0.0]])  # delays are then unknowns that nothing shows
        self._width = self.fits[0].width  # order 1 is an offset over this
        orders = self._basis.shape[1]
        self._values = Values(
            start.matrix.B,
            np.zeros((2 * len(self.array), orders), complex),
            [self._own_coefficients(fit) for fit in self.fits],
            [len(fit.data.users) for fit in self.fits],
        )
        self._priors = Priors(self.array, orders)
        steps = np.array([fit.steps.ravel() for fit in self.fits])
        self._priors.steps.admit(np.mean(parts(steps) ** 2, axis=1))
        self._freedom = start.freedom
        self._add_slopes(start.delays.rows, start.delays.total - start.delays.rows)

    @property
    def mismatch(self) -> Mismatch:
        return self._values.mismatch(self._basis)

    @property
    def delayed(self) -> bool:
        return bool(self._priors.antennas.variances[1, 1])

    @property
    def rippled(self) -> bool:
        return bool(self._priors.antennas.variances[:, 2:].any())

    def settle(self, rounds: int) -> None:
        """Step and learn the priors, until little changes or the `rounds` are over."""
        priors = self._priors
        for _ in range(rounds):
            equations = self._equations()
            priors.admit_ripple(self._values, equations)
            if len(self.fits) > 1:
                priors.steps.admit(np.tile(step_variances(self.fits).reshape(2, -1), 2))
            if priors.orders > equations[0].orders:
                equations = self._equations()
            self._posterior = Posterior(equations, *priors.unknowns(self._values, equations))
            self._values = self._stepped(self._posterior, _REACH)
            self._freedom = float(sum(each.sum() for each in self._posterior.known)) / 2
            moved = max(priors.learn(self._values, self._posterior), self._posterior.gain)
            self._update_captures()
            if moved < _SETTLED * 2 * self._freedom:
                break
        for capture, fit in enumerate(self.fits):
            curvature = self._values.split_own(equations[capture].lone_curvature, capture).users
            fit.users.level_error = 1 / np.maximum(curvature[:, 0], TINY)
            fit.users.shape_error = np.zeros(len(curvature))  # it is in `error`
        self.error = expected_error(self._posterior, self._values, self.fits[-1], self._basis)

    def cost(self) -> float:
        """Minus the log evidence, by which fits of the same data compete."""
        misfit = sum(fit.importance * np.log(fit.noise.level).sum() for fit in self.fits)
        return float(len(self.array) * misfit - self._freedom + self._posterior.complexity)

    def with_other_delays(self, ripple: float) -> "ExactFit | None":
        """Return a copy to settle anew, if a search with this doubt of ripple finds delays."""
        B = self._values.B
        variance = Prior(np.diagonal(B), self.array).first_variance
        model, distances = Stacked.of(self.fits), self.array.distances
        change = search_excess(model, B, variance, distances, ripple, _WORTH_A_TRY)
        if not change.any():
            return None
        other = self._copy()
        other._values.B = np.diag(np.diagonal(B))
        other._priors.matrix = MatrixSpread(self.array)
        other._add_slopes(change, -change)
        return other

    def with_structure(self) -> "ExactFit":
        """Return a copy, settled under the prior that explains the coupling best.

        It is learnt once, from the plain prior's fit. Learnt from its own, it would confirm itself.
        """
        B = self._values.B
        mean, variance = self._priors.of_matrix(B)
        error = self._values.split_shared(self._posterior.errors[0].sum(axis=0))[0]
        # Undo the plain prior's shrinkage, to get each entry as the data alone measure it.
        known = np.clip(1 - error / np.maximum(variance, TINY), _LEAST_KNOWN, 1)
        measured = mean + (B - mean) / known
        noise = np.maximum(error, error[error > 0].min()) / known
        prior, other = Prior(np.diagonal(B), self.array), self._copy()
        for _ in range(_LESSONS):
            other._priors.coupling = prior.learn(measured, noise)
        other.settle(_LESSONS)
        return other

    def with_crosstalk(self) -> "ExactFit":
        """Return a copy to settle anew, in which each user's downlink holds some of the others'."""
        other = self._copy()
        values = other._values
        values.own = [
            np.pad(own, [(0, users * (users - 1)), (0, 0)])
            for own, users in zip(values.own, values.users, strict=True)
        ]
        other._priors.admit_crosstalk()
        other._update_captures()
        return other

    def drop_coupling(self, kept: float = 0.0) -> None:
        """Settle again with B's off-diagonal fixed, at a share `kept` of what it is."""
        B = self._values.B = self._values.B * np.where(np.eye(len(self.array)), 1, kept)
        self._priors.coupling = (B, np.zeros(B.shape))
        self._update_captures()
        self.settle(_DIAGONAL_ROUNDS)

    def without(self, held_out: list[Array]) -> Refit:
        """Take one step without the rows that each capture's mask, (F, K), holds out."""
        values, equations = self._values, self._equations([~mask for mask in held_out])
        full, diagonal = (
            Posterior(equations, *self._priors.unknowns(values, equations, coupling))
            for coupling in (1.0, _VANISHING)
        )

        def growth() -> float:
            after, before = (
                expected_error(each, values, self.fits[-1], self._basis, users=False)
                for each in (full, self._posterior)
            )
            return after / before

        moved = [self._stepped(each, _FAR).mismatch(self._basis) for each in (full, diagonal)]
        return Refit(moved[0], moved[1], growth)

    def _copy(self) -> "ExactFit":
        unchanging = [self.array, self._posterior, *(fit.data for fit in self.fits)]
        return copy.deepcopy(self, {id(each): each for each in unchanging})

    def _own_coefficients(self, fit: CaptureFit) -> Array:
        slopes = fit.users.slopes
        levels = np.mean(fit.users.responses * ramps(fit.offsets, -slopes), axis=0)
        users = np.column_stack([np.log(levels + TINY), 1j * self._width * slopes])
        own = np.vstack([fit.steps.reshape(-1, 2), users])
        return np.pad(own, [(0, 0), (0, self._basis.shape[1] - 2)])

    def _add_slopes(self, rows: Array, columns: Array) -> None:
        tilts = self._values.chains[:, 1]
        tilts += 1j * self._width * np.append(rows, columns)
        self._priors.antennas.variances[1, 1] = np.mean(tilts.imag**2)
        self._update_captures()

    def _update_captures(self) -> None:
        for capture, fit in enumerate(self.fits):
            steps, users, crosstalk = self._values.split_own(self._values.own[capture], capture)
            basis = self._basis[fit.places]
            fit.steps = steps[:, :2].reshape(fit.steps.shape)
            fit.users.responses = np.exp(basis @ users.T)
            fit.users.slopes = users[:, 1].imag / self._width
            fit.crosstalk = basis @ crosstalk.T
        update_captures(self.fits, self.mismatch, self._freedom, refit=False)

    def _equations(self, used: list[Array] | None = None) -> list[Equations]:
        equations = []
        for i, fit in enumerate(self.fits):
            rows = np.ones(fit.weights.shape) if used is None else used[i]
            weights = rows * fit.importance / fit.inflation(_FADES)
            basis = self._basis[fit.places]
            equations.append(normal_equations(fit, basis, self._priors.orders, weights))
        return equations

    def _stepped(self, posterior: Posterior, reach: float) -> Values:
        """Take its step, shortened until no log response changes by more than `reach`."""
        shared, *own = posterior.steps
        curves = np.concatenate([self._values.split_shared(shared)[1].ravel(), *own])
        largest = np.abs(curves.reshape(-1, self._basis.shape[1]) @ self._basis.T).max()
        return self._values.moved(posterior.steps, stride=reach / max(largest, reach))
