"""The fit for arrays of any size: users, steps, delays, ripple and B, each in its turn."""

from collections.abc import Sequence

import numpy as np

from ....antennas import AntennaArray
from ....checks import Array
from ....linalg import TINY, hermitian, power
from ....slopes import ramps
from ..delay_search import RIPPLE_DOUBT, Stacked
from ..inputs.reduction import Reduction
from ..model.capture import (
    IMPLAUSIBLE,
    CaptureFit,
    Mismatch,
    Refit,
    coupling_share,
    update_captures,
)
from ..model.ripple import Envelopes
from ..model.steps import fit_steps
from .delays import Delays
from .matrix import MatrixFit

_MAX_ROUNDS = 40
_SEARCHES = (0, 4, 8)  # rounds; with few users the first can miss, its slopes being still rough
_FIRST_STEP_ROUNDS = 3  # steps and users settle first, or a large step would pass for coupling
_RIPPLE_WAIT = 6  # rounds, at most, for which ripple waits for the delays to settle
_SETTLED = 0.1  # a step below this share of the expected error ends the fit
_PATIENCE = 8  # so do this many rounds that do not bring the error down
_PROGRESS = 0.8  # to this share
_EVEN = 0.1  # radians, rms over chains and band: smaller delays hardly turn the coupling
_PRICE = 3  # in log likelihood, for a complex parameter
_PRIOR_DOUBT = 3  # the posterior takes its prior as known, which costs about this many antennas


class StagewiseFit:
    """Each stage takes the others as known, which costs little and suits well-spread channels.

    Args:
        array: the live antennas.
        band: every subcarrier of `data`, in rising order.
        gains, slopes: (N,) the diagonal of B to start from.
        row_slopes: (N,) where they are known, which spares the search for them.
    """

    def __init__(
        self,
        data: list[Reduction],
        importance: Sequence[float],
        array: AntennaArray,
        band: Array,
        gains: Array,
        slopes: Array,
        row_slopes: Array | None = None,
    ) -> None:
        self.array, self.band = array, band
        self.offsets = band - band.mean()
        self.rounds, self._searching, self._ripple_first = 0, row_slopes is None, False
        self.matrix = MatrixFit(gains, array)
        self.delays = Delays(slopes, array.distances)
        if row_slopes is not None:
            self.delays.excess = row_slopes - self.delays.total / 2
        self.ripple = Envelopes(self.offsets, len(array))  # transmitter over receiver
        self._excess = Envelopes(self.offsets, len(array))  # a row's, beyond half of that
        self._step_error = 0.0
        self._set_responses()
        self.fits = [
            CaptureFit(each, band, weight, self.mismatch)
            for each, weight in zip(data, importance, strict=True)
        ]

    @property
    def mismatch(self) -> Mismatch:
        return Mismatch(self._rows, self.matrix.B, self._columns)

    @property
    def delayed(self) -> bool:
        return bool(self.delays.freedom)

    @property
    def rippled(self) -> bool:
        return bool(self.ripple.freedom)

    @property
    def error(self) -> float:
        """The expected relative error of the mismatch, if the model holds."""
        B = self.matrix.B
        matrix_error = self.matrix.error / power(B).sum() * (1 + _PRIOR_DOUBT / len(B))
        coupling = coupling_share(B)
        ripple_error = self.ripple.ripple_error + 2 * coupling * self._excess.ripple_error
        return float(matrix_error + self.delays.error + ripple_error.mean() + self._step_error)

    @property
    def hopeless(self) -> bool:
        """Whether B is so unlike any array's that more work would only polish junk."""
        return coupling_share(self.matrix.B) > IMPLAUSIBLE

    @property
    def entangled(self) -> bool:
        """Whether stages can pass for each other: ripple, or a lone user's delays or steps."""
        delayed = np.std(self.delays.total) * np.std(self.offsets) > _EVEN
        lone = all(len(fit.data.users) == 1 for fit in self.fits)
        return self.rippled or (lone and bool(delayed or len(self.fits) > 1))

    def settle(
        self, ripple_first: bool = False, rounds: int = _MAX_ROUNDS, until_entangled: bool = False
    ) -> None:
        """Run rounds until little changes. The first fits the ripple, or searches for delays."""
        self._ripple_first = ripple_first
        errors: list[float] = []
        while self.rounds < rounds and not (until_entangled and self.entangled):
            step = self._improve()
            errors.append(self.matrix.error)
            stalled = len(errors) > _PATIENCE and errors[-1] > _PROGRESS * errors[-_PATIENCE]
            if stalled or (self.rounds > 1 and (step <= _SETTLED or self.hopeless)):
                break
        if errors:
            self._update_captures()

    def cost(self) -> float:
        """The misfit, with a price on each parameter, by which fits of the same data compete."""
        misfit = -len(self.array) * sum(np.log(fit.weights).sum() for fit in self.fits)
        freedom = self.freedom + sum(fit.users.freedom for fit in self.fits)
        return float(misfit + _PRICE * freedom)

    def without(self, held_out: list[Array]) -> Refit:
        """Refit B without the rows that each capture's mask, (F, K), holds out."""
        gram, matched = self._normal_equations([~mask for mask in held_out])
        gains = np.diagonal(matched) / np.maximum(np.diagonal(gram).real, TINY)
        if coupling_share(self.matrix.B) > self.error:  # more than noise passes for
            full = self.matrix.refit(gram, matched)
        else:  # a prior that has seen the held-out rows could have learnt their noise
            fresh = MatrixFit(gains, self.array)
            fresh.update(gram, matched)
            full = fresh.B
        return Refit(
            self.mismatch._replace(B=full),
            self.mismatch._replace(B=np.diag(gains)),
            lambda: self.matrix.growth(gram),
        )

    def drop_coupling(self) -> None:
        """Settle again with a diagonal B."""
        self._searching, self.rounds = False, 1
        self.matrix = MatrixFit(np.diagonal(self.matrix.B), self.array, coupled=False)
        self._excess = Envelopes(self.offsets, len(self.array))
        self.settle()

    @property
    def freedom(self) -> float:
        parts = (self.matrix, self.ripple, self._excess, self.delays)
        return sum(part.freedom for part in parts)

    def _improve(self) -> float:
        """Run one round. Return the step that B took, as a share of its expected error."""
        self._update_captures()
        if len(self.fits) > 1 and len(self.array) > 1:
            self._update_steps()
        old_matrix, old_responses = self.matrix.B, self._rows * self._columns
        if len(self.band) > 1 and len(self.array) > 1 and self._update_band():
            self._set_responses()
            self._update_captures()
        self.matrix.update(*self._normal_equations())
        self.rounds += 1
        step = power(self.matrix.B - old_matrix).sum() / self.matrix.stride
        step += power(self._rows * self._columns - old_responses).mean() * len(self.array)
        return float(step / max(self.matrix.error, TINY))

    def _set_responses(self) -> None:
        """Share each antenna's delay and ripple between its row and its column of B."""
        ripple, excess = (e.values / e.values.mean(axis=0) for e in (self.ripple, self._excess))
        self._rows = ramps(self.offsets, self.delays.rows) * np.abs(ripple) ** 0.5 * excess
        self._columns = ripple * ramps(self.offsets, self.delays.total) / self._rows

    def _update_captures(self) -> None:
        update_captures(self.fits, self.mismatch, self.freedom, refit=True, ripple=self.rounds > 0)

    def _update_steps(self) -> None:
        unknown = self.matrix.error if self.rounds else self.matrix.prior.first_coupling
        for _ in range(1 if self.rounds else _FIRST_STEP_ROUNDS):
            before = np.array([fit.steps for fit in self.fits])
            self._step_error = float(
                fit_steps(self.fits, unknown / power(self.matrix.B).sum()).mean()
            )
            change = power(np.array([fit.steps for fit in self.fits]) - before).sum(axis=(1, 3))
            if change.mean() <= _SETTLED * self._step_error:
                return
            self._update_captures()

    def _update_band(self) -> bool:
        """Refit the delays and the ripple. Return whether the responses have changed."""
        if self._ripple_first and not self.rounds:
            self._update_ripple()
            return True
        model = Stacked.of(self.fits)
        searching = self._searching and self.rounds in _SEARCHES
        found = searching and self.delays.search(model, self.matrix, RIPPLE_DOUBT * self.rippled)
        if found and self.rounds:
            self.matrix = MatrixFit(np.diagonal(self.matrix.B), self.array)
        if found or not self.rounds:
            return found
        before = self.delays.freedom + self.ripple.freedom + np.abs(self.delays.total).sum()
        moved = self.delays.refine(model, self.matrix)
        # Delays that are not fitted yet can pass for ripple, so ripple waits for them.
        if moved < 1 or self.rounds >= _RIPPLE_WAIT or self.ripple.freedom:
            self._update_ripple()
        return bool(before or self.delays.freedom or self.ripple.freedom)

    def _update_ripple(self) -> None:
        gradient = np.zeros((2, *self._rows.shape), complex)
        curvature = np.zeros(gradient.shape)
        for fit in self.fits:
            own_gradient, own_curvature = fit.chain_pulls()
            gradient[:, fit.places] += own_gradient
            curvature[:, fit.places] += own_curvature
        # A row's own ripple is slight in the data, so it waits until the total has been fitted.
        curves = [self.ripple, self._excess] if self.ripple.freedom else [self.ripple]
        for envelopes, pull, precision in zip(curves, gradient, curvature, strict=False):
            current = envelopes.values / envelopes.values.mean(axis=0)
            size = np.maximum(power(current), TINY)
            envelopes.fit(current * (precision + pull) / size + TINY, precision / size)

    def _normal_equations(self, used: list[Array] | None = None) -> tuple[Array, Array]:
        """Return gram = D^H D and matched = D^H Z, over the `used` rows of every capture."""
        gram = np.zeros_like(self.matrix.B)
        matched = np.zeros_like(gram)
        for i, fit in enumerate(self.fits):
            drive, target = fit.weighted_drive(), fit.weighted(fit.model + fit.residual)
            if used is not None:
                drive, target = drive[used[i]], target[used[i]]
            drive, target = drive.reshape(-1, len(gram)), target.reshape(-1, len(gram))
            left = hermitian(drive)
            gram += left @ drive
            matched += left @ target
        return gram, matched
