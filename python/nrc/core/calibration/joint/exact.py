"""The fit for small arrays: Gauss-Newton steps in all unknowns at once, with their covariance.

Few users on few paths make coupling, ripple and the users' responses look alike. Fitted in turn
they converge slowly, and each seems surer than it is. Fitted together they do not.
"""

import copy

import numpy as np

from ...checks import Array
from ...linalg import TINY, parts, power
from ...slopes import ramps
from .arrow import Posterior, Unknowns
from .capture import CaptureFit, Mismatch, Refit, update_captures
from .delay_search import Stacked, search_excess
from .equations import Equations, normal_equations
from .prior import Prior
from .ripple import polynomials
from .spreads import MatrixSpread, Spreads
from .stagewise import StagewiseFit
from .steps import step_variances

_SETTLED = 0.1  # a round that moves the unknowns by less than this share of their error is the last
_REACH = 0.7  # the most that one step may change a log response, which is only so far linear
_BROAD = 10.0  # the variance of what the data alone should decide
_FADES = 12  # an error of the model averages out over this many parts of the band
_LESSONS = 2  # for the priors that know coupling's structure
_LEAST_KNOWN = 1e-3  # keeps the measurement of an entry that the data do not see finite
_VANISHING = 1e-9  # scales the coupling's variance, to pull it to zero
_WORTH_A_TRY = 4  # log evidence that other delays must promise
_DRAWS = 32  # from the posterior, which give the expected error to about half a decibel
_POINTS = 16  # of the band, at which that is taken


class ExactFit:
    """Each chain's log response is a sum of P polynomials over the band; order 1 holds its delay.

    All captures share B and the coefficients of its rows and columns, (2 N, P). Each has its own
    too, (2 N + K, P): of order 0 for its rows' and columns' steps, and of any for its users.
    """

    def __init__(self, start: StagewiseFit) -> None:
        self.array, self.band, self.fits = start.array, start.band, start.fits
        self.error = 0.0  # the expected relative error, if the model holds
        self._basis = polynomials(start.offsets)
        if len(self.band) == 1:
            self._basis = np.array([[1.0, 0.0]])  # delays are then unknowns that nothing shows
        self._width = self.fits[0].width  # order 1 is an offset over this
        N, orders = len(self.array), self._basis.shape[1]
        self._B = start.matrix.B
        self._shared = np.zeros((2 * N, orders), complex)
        self._own = [self._own_coefficients(fit) for fit in self.fits]
        self._matrix_spread = MatrixSpread(self.array)
        self._coupling_prior: tuple[Array, Array] | None = None  # once it is fixed
        self._antennas, self._users = Spreads(orders), Spreads(orders)
        self._steps = Spreads(2 * N * 2)  # each chain has its own, for each of the first two orders
        self._steps.admit(np.mean(parts(self._step_values()) ** 2, axis=1))
        self._freedom = start.freedom
        self._add_slopes(start.delays.rows, start.delays.total - start.delays.rows)

    @property
    def mismatch(self) -> Mismatch:
        return self._mismatch(self._B, self._shared)

    @property
    def delayed(self) -> bool:
        return bool(self._antennas.variances[1, 1:2].any())

    @property
    def rippled(self) -> bool:
        return bool(self._antennas.variances[:, 2:].any())

    def settle(self, rounds: int) -> None:
        """Step and learn the priors, until little changes or the `rounds` are over."""
        for _ in range(rounds):
            equations = self._equations()
            self._admit(equations)
            if self._orders > equations[0].orders:
                equations = self._equations()
            self._posterior = Posterior(equations, *self._unknowns(equations))
            self._step()
            moved = max(self._learn(), self._posterior.gain)
            self._update_captures()
            if moved < _SETTLED * 2 * self._freedom:
                break
        for fit, each in zip(self.fits, equations, strict=True):
            fit.users.level_error = 1 / np.maximum(
                each.lone_curvature[len(self._shared) :, 0], TINY
            )
            fit.users.shape_error = np.zeros(len(fit.data.users))  # it is in `error`
        self.error = self._expected_error(self._posterior)

    def cost(self) -> float:
        """Minus the log evidence, by which fits of the same data compete."""
        misfit = sum(fit.importance * np.log(fit.noise.level).sum() for fit in self.fits)
        return float(len(self.array) * misfit - self._freedom + self._posterior.complexity)

    def with_other_delays(self, ripple: float) -> "ExactFit | None":
        """Return a copy to settle anew, if a search with this doubt of ripple finds delays."""
        variance = Prior(np.diagonal(self._B), self.array).first_variance
        model, distances = Stacked.of(self.fits), self.array.distances
        change = search_excess(model, self._B, variance, distances, ripple, _WORTH_A_TRY)
        if not change.any():
            return None
        other = self._copy()
        other._B = np.diag(np.diagonal(self._B))
        other._matrix_spread = MatrixSpread(self.array)
        other._add_slopes(change, -change)
        return other

    def with_structure(self) -> "ExactFit":
        """Return a copy, settled under the prior that explains the coupling best.

        It is learnt once, from the plain prior's fit. Learnt from its own, it would confirm itself.
        """
        mean, variance = self._matrix_prior()
        error = self._split(self._posterior.errors[0].sum(axis=0))[0]
        known = np.clip(1 - error / np.maximum(variance, TINY), _LEAST_KNOWN, 1)
        measured, noise = mean + (self._B - mean) / known, np.maximum(error, error[error > 0].min())
        prior = Prior(np.diagonal(self._B), self.array)
        other = self._copy()
        for _ in range(_LESSONS):
            other._coupling_prior = prior.learn(measured, noise / known)
        other.settle(2)
        return other

    def drop_coupling(self) -> None:
        """Settle again with a diagonal B."""
        self._B = np.diag(np.diagonal(self._B))
        self._coupling_prior = (np.zeros_like(self._B), np.zeros(self._B.shape))
        self._update_captures()
        self.settle(4)

    def without(self, held_out: list[Array]) -> Refit:
        """Refit everything without the rows that each capture's mask, (F, K), holds out."""
        equations = self._equations([~mask for mask in held_out])
        full = Posterior(equations, *self._unknowns(equations))
        diagonal = Posterior(equations, *self._unknowns(equations, coupling=_VANISHING))

        def moved(posterior: Posterior) -> Mismatch:
            entries, shared = self._split(posterior.steps[0])
            return self._mismatch(self._B + entries, self._shared + shared)

        def growth() -> float:
            after, before = (self._expected_error(p, users=False) for p in (full, self._posterior))
            return after / before

        return Refit(moved(full), moved(diagonal), growth)

    def _copy(self) -> "ExactFit":
        unchanging = [self.array, self._posterior, *(fit.data for fit in self.fits)]
        return copy.deepcopy(self, {id(each): each for each in unchanging})

    def _own_coefficients(self, fit: CaptureFit) -> Array:
        steps, users = len(self._shared), fit.users
        own = np.zeros((steps + len(users.slopes), self._basis.shape[1]), complex)
        levels = np.mean(users.responses * ramps(fit.offsets, -users.slopes), axis=0)
        own[:steps, :2] = fit.steps.reshape(steps, 2)
        own[steps:, 0] = np.log(levels + TINY)
        own[steps:, 1:2] = 1j * self._width * users.slopes[:, None]
        return own

    def _add_slopes(self, rows: Array, columns: Array) -> None:
        self._shared[:, 1:2] += 1j * self._width * np.append(rows, columns)[:, None]
        self._antennas.variances[1, 1:2] = np.mean(self._shared[:, 1:2].imag ** 2, axis=0)
        self._update_captures()

    def _mismatch(self, B: Array, shared: Array) -> Mismatch:
        rows, columns = np.split(np.exp(self._basis @ shared.T), 2, axis=1)
        return Mismatch(rows, B, columns)

    def _split(self, shared: Array) -> tuple[Array, Array]:
        """From shared unknowns, (..., M), to B's (..., N, N) and the chains' (..., 2 N, P)."""
        entries, chains = np.split(shared, [self._B.size], axis=-1)
        lead = shared.shape[:-1]
        return entries.reshape(*lead, *self._B.shape), chains.reshape(*lead, *self._shared.shape)

    def _step_values(self) -> Array:
        return np.array([own[: len(self._shared), :2].ravel() for own in self._own])

    def _update_captures(self) -> None:
        for fit, own in zip(self.fits, self._own, strict=True):
            steps, users = np.split(own, [len(self._shared)])
            fit.steps = steps[:, :2].reshape(fit.steps.shape)
            fit.users.responses = np.exp(self._basis[fit.places] @ users.T)
            fit.users.slopes = users[:, 1:2].imag.sum(axis=1) / self._width
        update_captures(self.fits, self.mismatch, self._freedom, refit=False)

    @property
    def _orders(self) -> int:
        """How many orders are in use: the level, the slope, and up to the highest of ripple."""
        used = np.flatnonzero((self._antennas.variances + self._users.variances).any(axis=0))
        return min(int(used.max(initial=1)) + 1, self._basis.shape[1])

    def _equations(self, used: list[Array] | None = None) -> list[Equations]:
        equations = []
        for i, fit in enumerate(self.fits):
            rows = np.ones(fit.weights.shape) if used is None else used[i]
            weights = rows * fit.importance / fit.inflation(_FADES)
            equations.append(normal_equations(fit, self._basis[fit.places], self._orders, weights))
        return equations

    def _matrix_prior(self) -> tuple[Array, Array]:
        mean, variance = self._matrix_spread.prior(self._B)
        if self._coupling_prior is not None:
            own = np.eye(len(mean), dtype=bool)
            mean = np.where(own, mean, self._coupling_prior[0])
            variance = np.where(own, variance, self._coupling_prior[1])
        # (cA, B / c) fits as well as (A, B), so one gain stays as it is.
        anchor = np.abs(np.diagonal(self._B)).argmax()
        variance[anchor, anchor] = 0
        return mean, variance

    def _own_prior(self, own: Array) -> tuple[Array, Array]:
        """Return the means, (chain, P), and the variances, (2, chain, P), of a capture's own."""
        steps = len(self._shared)
        variances = np.zeros((2, *own.shape))
        variances[:, :steps, :2] = self._steps.variances.reshape(2, steps, 2)
        variances[:, steps:] = self._users.variances[:, None]
        # A user's gain, phase and delay may be anything.
        loose = np.zeros(variances.shape, bool)
        loose[:, steps:, 0] = loose[1, steps:, 1:2] = True
        return _only(own, loose), np.where(loose, _BROAD, variances)

    def _unknowns(
        self, equations: list[Equations], coupling: float = 1.0
    ) -> tuple[Unknowns, list[Unknowns]]:
        """The shared unknowns and each capture's own, with the `coupling`'s variance scaled."""
        mean, variance = self._matrix_prior()
        variance = variance * np.where(np.eye(len(mean)), 1, coupling)
        entries = np.tile(variance.ravel() / 2, (2, 1))
        shared = Unknowns(
            np.append(np.arange(mean.size), equations[0].places[: len(self._shared)]),
            np.append(self._B - mean, self._shared),
            np.hstack([entries, np.tile(self._antennas.variances, len(self._shared))]),
        )
        own = []
        for each, values in zip(equations, self._own, strict=True):
            means, variances = self._own_prior(values)
            deviations = (values - means).ravel()
            own.append(Unknowns(each.places.ravel(), deviations, variances.reshape(2, -1)))
        return shared, own

    def _admit(self, equations: list[Equations]) -> None:
        """Test the residual for ripple and steps. A column speaks for its row too."""
        N = len(self._B)
        pulls = [(each.lone_gradient, each.lone_curvature) for each in equations]
        by_antenna = [np.sum([x[N : 2 * N] for x in kind], 0) for kind in zip(*pulls, strict=True)]
        by_user = [np.vstack([x[2 * N :] for x in kind]) for kind in zip(*pulls, strict=True)]
        self._antennas.admit_orders(*by_antenna)
        self._users.admit_orders(*by_user)
        self._users.variances[1, 1:2] = 0  # their delays are loose already
        if len(self.fits) > 1:
            self._steps.admit(np.tile(step_variances(self.fits).reshape(2, -1), 2))

    def _step(self) -> None:
        entries, shared = self._split(self._posterior.steps[0])
        own = [step.reshape(-1, shared.shape[1]) for step in self._posterior.steps[1:]]
        largest = np.abs(self._basis @ np.vstack([shared, *own]).T).max()
        stride = _REACH / max(largest, _REACH)
        self._B = self._B + stride * entries
        self._shared = self._shared + stride * shared
        self._own = [old + stride * step for old, step in zip(self._own, own, strict=True)]

    def _learn(self) -> float:
        """Refit every prior's variance, and return how far they moved."""
        known, steps = self._posterior.known, len(self._shared)
        self._freedom = float(sum(each.sum() for each in known)) / 2
        entries, shared = self._split(known[0])
        own = [each.reshape(2, -1, shared.shape[2]) for each in known[1:]]
        moved = self._antennas.learn(self._shared, shared)
        moved += self._users.learn(
            np.vstack([each[steps:] for each in self._own]),
            np.concatenate([each[:, steps:] for each in own], axis=1),
        )
        step_known = np.stack([each[:, :steps, :2].reshape(2, -1) for each in own], axis=1)
        moved += self._steps.learn(self._step_values(), step_known)
        if self._coupling_prior is None:
            moved += self._matrix_spread.learn(self._B, entries.mean(axis=0))
        self._shared = _only(self._shared, self._antennas.variances[:, None] > 0)
        self._own = [_only(each, self._own_prior(each)[1] > 0) for each in self._own]
        return moved

    def _expected_error(self, posterior: Posterior, users: bool = True) -> float:
        """The mean relative error of the last capture's products a_k B_mn, over likely errors.

        Without `users`, it is that of B's direction on each subcarrier.
        """
        last, N = self.fits[-1], len(self._B)
        points = np.argsort(last.places)[:: -(-len(last.places) // _POINTS)]
        rows, B, columns = last.mismatch
        scale = rows[points, :, None] * columns[points, None]
        matrices = scale * B
        energy = power(matrices).sum(axis=(1, 2))
        shares = power(last.users.responses[points] * last.data.scale) * energy[:, None]
        shares /= shares.sum()

        shared, own = posterior.draw(_DRAWS)
        entries, chains = self._split(shared)
        own = own.reshape(_DRAWS, *self._own[-1].shape)
        own[:, : 2 * N] += chains
        logs = self._basis[last.places[points]] @ own.swapaxes(1, 2)  # (draw, point, chain)
        change = scale * entries[:, None]
        change += matrices * (logs[..., :N, None] + logs[..., None, N : 2 * N])
        along = np.sum(matrices.conj() * change, axis=(2, 3)) / energy
        errors = (power(change).sum(axis=(2, 3)) / energy - power(along)) @ shares.sum(axis=1)
        if users:
            common = along[..., None] + logs[..., 2 * N :]
            common -= np.sum(shares * common, axis=(1, 2), keepdims=True)  # a change of scale
            errors += np.sum(shares * power(common), axis=(1, 2))
        return max(float(errors.mean()), TINY)


def _only(values: Array, kept: Array) -> Array:
    """Zero the real and imaginary parts that the mask, (2, ...), does not keep."""
    return values.real * kept[0] + 1j * values.imag * kept[1]
