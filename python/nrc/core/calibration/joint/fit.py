"""Alternate between the users, the band and the matrix until the fit stops moving."""

import numpy as np

from ...antennas import AntennaArray
from ...checks import Array
from ...linalg import TINY, hermitian, power, to_db
from ...slopes import find_slopes, ramps
from ..result import Calibration
from ..sounding import Capture
from .delays import Delays
from .matrix import MatrixFit
from .ripple import Envelopes
from .start import Start
from .users import UserFit, final_responses

_MAX_ROUNDS = 40
_SEARCHES = (0, 4, 8)  # rounds; with few users the first can miss, its slopes being still rough
_SETTLED = 0.1  # a step below this share of the expected error ends the fit
_PATIENCE = 8  # so do this many rounds that gain less than 1 dB together
_PRICE = 3  # in log likelihood, for a complex parameter


class JointFit:
    """B on subcarrier f is diag(rows[f]) matrix.B diag(columns[f]), for the live antennas."""

    def __init__(
        self, fits: list[UserFit], start: Start, array: AntennaArray, live: Array, band: Array
    ) -> None:
        self.fits, self.array, self.live, self.band = fits, array, live, band
        self.offsets = band - band.mean()
        self.rounds, self._searching, self._ripple_first = 0, True, False
        gains = start.antenna_gains[live]
        self.matrix = self._new_matrix(gains / _gauge(gains))
        self.delays = Delays(start.antenna_slopes[live], array.distances[np.ix_(live, live)])
        self.ripple = Envelopes(self.offsets, len(live))
        self._set_responses()

    def take_delays(self, earlier: Calibration) -> None:
        """Start from the delays of an earlier fit, and search for no others."""
        rows = find_slopes(earlier.row_response[:, self.live], earlier.subcarriers)
        self.delays.excess, self._searching = rows - self.delays.total / 2, False
        self._set_responses()

    def settle(self, ripple_first: bool) -> None:
        """Run rounds until little changes. The first fits the ripple, or searches for delays."""
        self._ripple_first = ripple_first
        self._improve()
        errors = [self.matrix.error]
        while self._improve() > _SETTLED and self.rounds < _MAX_ROUNDS:
            errors.append(self.matrix.error)
            if len(errors) > _PATIENCE and errors[-1] > 0.8 * errors[-_PATIENCE]:
                break
        self._update_users()

    def cost(self) -> float:
        """The misfit, with a price on each parameter, by which fits of the same data compete."""
        misfit = -len(self.live) * sum(np.log(fit.weights).sum() for fit in self.fits)
        freedom = self._freedom + sum(fit.envelopes.freedom for fit in self.fits)
        return float(misfit + _PRICE * freedom)

    @property
    def _freedom(self) -> float:
        return self.matrix.freedom + self.ripple.freedom + self.delays.freedom

    def _improve(self) -> float:
        """Run one round. Return the step that B took, as a share of its expected error."""
        self._update_users()
        old_matrix, old_responses = self.matrix.B, self.rows * self.columns
        if len(self.band) > 1 and len(self.live) > 1:
            self._update_band()
            self._set_responses()
        self._update_matrix()
        self.rounds += 1
        step = power(self.matrix.B - old_matrix).sum() / self.matrix.stride
        step += power(self.rows * self.columns - old_responses).mean() * len(self.live)
        return float(step / max(self.matrix.error, TINY))

    def _new_matrix(self, gains: Array) -> MatrixFit:
        array, both = self.array, np.ix_(self.live, self.live)
        scattering = None if array.scattering is None else array.scattering[both]
        return MatrixFit(gains, array.positions[self.live], array.distances[both], scattering)

    def _set_responses(self) -> None:
        """Share each antenna's delay and ripple between its row and its column of B."""
        ripple = self.ripple.values / self.ripple.values.mean(axis=0)
        self.rows = ramps(self.offsets, self.delays.rows) * np.abs(ripple) ** 0.5
        self.columns = ripple * ramps(self.offsets, self.delays.total) / self.rows

    def _update_users(self) -> None:
        spent = min(self._freedom / sum(fit.data.downlink.size for fit in self.fits), 0.9)
        for fit in self.fits:
            fit.update(self.rows, self.matrix.B, self.columns, spent, ripple=self.rounds > 0)

    def _update_band(self) -> None:
        if self._ripple_first and not self.rounds:
            self._update_ripple()
            return
        model = self._weighted_model()
        searching = self._searching and self.rounds in _SEARCHES
        found = searching and self.delays.search(*model, self.matrix)
        if found and self.rounds:
            self.matrix = self._new_matrix(np.diagonal(self.matrix.B))
        if found or not self.rounds:
            return
        moved = self.delays.refine(*model, self.matrix)
        # Delays that are not fitted yet can pass for ripple, so ripple waits for them.
        if moved < 1 or self.rounds >= _PATIENCE - 2 or self.ripple.freedom:
            self._update_ripple()

    def _update_ripple(self) -> None:
        pull = np.zeros(self.columns.shape, complex)
        precision = np.zeros(self.columns.shape)
        for fit in self.fits:
            weights = fit.weights[:, None]
            pull[fit.places] += (weights @ (fit.model.conj() * fit.residual))[:, 0]
            precision[fit.places] += (weights @ power(fit.model))[:, 0]
        current = self.rows * self.columns * ramps(self.offsets, -self.delays.total)
        size = np.maximum(power(current), TINY)
        self.ripple.fit(current * (precision + pull) / size, precision / size)

    def _update_matrix(self) -> None:
        gram = np.zeros_like(self.matrix.B)
        matched = np.zeros_like(gram)
        for fit in self.fits:
            drive = fit.drive(self.rows).reshape(-1, len(gram))
            target = fit.weighted(fit.model + fit.residual, self.columns).reshape(drive.shape)
            left = hermitian(drive)
            gram += left @ drive
            matched += left @ target
        self.matrix.update(gram, matched)

    def _weighted_model(self) -> tuple[Array, Array, Array]:
        """Return drive, residual and offsets, with the soundings stacked as more subcarriers."""
        users = max(len(fit.users) for fit in self.fits)

        def stack(parts: list[Array]) -> Array:
            if len(parts) == 1:
                return parts[0]
            return np.concatenate(
                [np.pad(p, [(0, 0), (0, users - p.shape[1]), (0, 0)]) for p in parts]
            )

        return (
            stack([fit.drive(self.rows) for fit in self.fits]),
            stack([fit.weighted(fit.residual, self.columns) for fit in self.fits]),
            np.concatenate([fit.offsets for fit in self.fits]),
        )

    def calibration(self, last: Capture) -> Calibration:
        B, heard = self.matrix.B, self.fits[-1].users
        responses, error = final_responses(self.fits, self.band)
        # The posterior takes its prior as known, but a small array learns it from few values.
        error += self.matrix.error / power(B).sum() * (1 + 3 / len(B))
        error += self.delays.error + self.ripple.ripple_error.mean()

        _, antennas, users = last.uplink.shape
        count, gauge = len(self.band), _gauge(np.diagonal(B))
        user_response = np.zeros((count, users), complex)
        user_response[:, heard] = responses * gauge
        matrix = np.zeros((antennas, antennas), complex)
        matrix[np.ix_(self.live, self.live)] = B / gauge
        rows, columns = np.ones((2, count, antennas), complex)
        rows[:, self.live], columns[:, self.live] = self.rows, self.columns
        # Keep the sounding's order, on which precoding_matrix relies by default.
        order = self.fits[-1].places if len(last.subcarriers) == count else np.arange(count)
        return Calibration(
            self.array,
            self.band[order],
            user_response[order],
            matrix[None],
            np.zeros(count),
            rows[order],
            columns[order],
            method="joint",
            predicted_error_db=to_db(error) if error < 1 else 0.0,
            dead_antennas=np.setdiff1d(np.arange(antennas), self.live).tolist(),
            silent_users=np.setdiff1d(np.arange(users), heard).tolist(),
        )


def _gauge(gains: Array) -> complex:
    """(cA, B / c) fits as well as (A, B). Return the c that brings B's diagonal nearest to one."""
    return np.exp(1j * np.angle(gains.sum())) * max(np.sqrt(power(gains).mean()), TINY)
