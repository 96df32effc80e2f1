"""One sounding's share of the fit: its users' responses, and the noise on each of its rows."""

import numpy as np

from ...checks import Array
from ...linalg import TINY, hermitian, power
from ...slopes import find_slopes, nearest_subcarriers, ramps
from .reduction import Reduction
from .ripple import Envelopes
from .shrinkage import shrink

_NOISE_FLOOR = 1e-13  # of the signal's power; keeps noiseless data within double precision
_POOLING = 30  # a row's own residual outweighs its user's mean beyond this many samples


class UserFit:
    """After `update`, downlink is about `model`, and each row's `residual` has 1 / `weights`."""

    def __init__(
        self, data: Reduction, users: Array, subcarriers: Array, band: Array, importance: float
    ) -> None:
        self.data, self.users, self.importance = data, users, importance
        self.subcarriers = subcarriers
        self.places = np.searchsorted(band, subcarriers)
        self.offsets = subcarriers - band.mean()
        self.envelopes = Envelopes(self.offsets, len(users))
        self.slopes = np.zeros(len(users))
        self.slope_error = np.zeros(len(users))  # the relative variance that it adds
        self.responses = np.zeros(0)

    def update(self, rows: Array, B: Array, columns: Array, spent: float, ripple: bool) -> None:
        """Refit the users to B. `spent` is the share of the noise that the fit has absorbed.

        The error of the uplink pilots mixes the users, so it adds noise only within the K
        dimensions that the model's rows span. Those count for less; the rest measure the noise.
        """
        data = self.data
        _, users, antennas = data.uplink.shape
        steered = (data.uplink * rows[self.places, None]).reshape(-1, antennas) @ B
        steered = steered.reshape(data.uplink.shape) * columns[self.places, None]
        if not len(self.responses):
            self._start(steered)

        model = self.responses[..., None] * steered
        strengths, vectors = np.linalg.eigh(model @ hermitian(model))
        strengths = np.maximum(strengths, 1e-12 * strengths[:, -1:] + TINY)
        span = hermitian(vectors / np.sqrt(strengths)[:, None]) @ model
        heard, expected = data.downlink @ hermitian(span), steered @ hermitian(span)
        outside = data.downlink - heard @ span
        if users < antennas:
            noise = _pooled(outside, antennas - users, spent)
        else:
            noise = _pooled(data.downlink - model, antennas, spent)

        blur = data.uplink_noise * float(power(B).sum()) / antennas  # on each value of `expected`
        mixing = data.uplink_noise * data.leakage[..., None] * strengths[:, None]
        trust = 1 / (noise[..., None] + mixing + blur * power(self.responses)[..., None])
        energy = np.sum(trust * power(expected), axis=2) + TINY
        self._fit(np.sum(trust * expected.conj() * heard, axis=2), energy, ripple)
        # Noise in a regressor shrinks its fitted gain by this factor, a weak user's most of all.
        self.dilution = np.maximum(1 - blur * trust.sum(axis=(0, 2)) / energy.sum(axis=0), 0.3)

        self.model = self.responses[..., None] * steered
        kept = trust * noise[..., None]
        inside = (heard - self.responses[..., None] * expected) * kept
        share = (antennas - users + kept.sum(axis=2)) / antennas
        self.residual = (outside + inside @ span) * (1 / share[..., None])
        self.weights = self.importance * share / noise

    def drive(self, rows: Array) -> Array:
        """What multiplies B in the model, weighted to unit noise."""
        gains = self.responses * np.sqrt(self.weights)
        return gains[..., None] * self.data.uplink * rows[self.places, None]

    def weighted(self, values: Array, columns: Array) -> Array:
        """Bring downlink `values` to the scale of drive @ B."""
        return values * np.sqrt(self.weights)[..., None] * (1 / columns[self.places, None])

    @property
    def levels(self) -> Array:
        """Each user's gain at the middle of the band, without its ripple."""
        return self.envelopes.values.mean(axis=0) / self.dilution

    def _start(self, steered: Array) -> None:
        matched = np.einsum("fkn,fkn->fk", steered.conj(), self.data.downlink)
        self.slopes = find_slopes(matched, self.subcarriers)
        turns = ramps(self.offsets, self.slopes)
        energy = np.maximum(power(steered).sum(axis=(0, 2)), TINY)
        self.responses = turns * (matched * turns.conj()).sum(axis=0) / energy

    def _fit(self, matched: Array, precision: Array, ripple: bool) -> None:
        if len(self.offsets) > 1:
            self._refine_slopes(matched * ramps(self.offsets, -self.slopes), precision)
        turns = ramps(self.offsets, self.slopes)
        self.envelopes.fit(matched * turns.conj(), precision, ripple)
        self.responses = self.envelopes.values * turns

    def _refine_slopes(self, matched: Array, precision: Array) -> None:
        total = precision.sum(axis=0)
        level = matched.sum(axis=0) / total
        lever = self.offsets[:, None] - self.offsets @ precision / total
        curvature = np.maximum(power(level) * (precision * lever**2).sum(axis=0), TINY)
        step = (level.conj() * (lever * matched).sum(axis=0)).imag / curvature
        reach = 1 / np.abs(self.offsets).max()
        noise = np.minimum(0.5 / curvature, reach**2)
        self.slopes, kept = shrink(self.slopes + np.clip(step, -reach, reach), noise)
        self.slope_error = kept * noise * np.var(self.offsets)


def _pooled(residual: Array, samples: int, spent: float) -> Array:
    """Return each row's noise, (F, K), from its residual of `samples` dimensions."""
    pairs = residual.view(float)
    measured = np.einsum("fkn,fkn->fk", pairs, pairs) / samples
    noise = (samples * measured + _POOLING * measured.mean(axis=0)) / (samples + _POOLING)
    return np.maximum(noise / (1 - spent), _NOISE_FLOOR)


def final_responses(fits: list[UserFit], band: Array) -> tuple[Array, float]:
    """Return the last sounding's user responses over the whole band, and their relative error."""
    last = fits[-1]
    correction, level_error = _pooled_levels(fits)
    nearest = nearest_subcarriers(last.subcarriers, band)
    responses = last.envelopes.values[nearest] * ramps(band - band.mean(), last.slopes)
    responses *= correction / last.dilution
    shares = power(responses).mean(axis=0)
    shares /= shares.sum() + TINY
    # An error that all users share is only a change of scale.
    errors = level_error * (1 - shares) + last.slope_error + last.envelopes.ripple_error
    return responses * last.data.scale, float(shares @ errors)


def _pooled_levels(fits: list[UserFit]) -> tuple[Array, Array]:
    """Return a factor on the last sounding's levels, and their relative variance after it.

    Earlier soundings help as far as they agree with the last: free-running users in magnitude,
    and locked users in phase too.
    """
    last = fits[-1]
    level, noise = last.levels, last.envelopes.level_error / 2
    precision, pull = np.array([1 / noise] * 2), np.zeros((2, len(noise)))
    for fit in fits[:-1]:
        if not np.array_equal(fit.users, last.users) or len(noise) < 2:
            continue
        ratio = fit.levels / level
        own = fit.envelopes.level_error / 2
        for part, change in enumerate([np.log(np.abs(ratio)), np.angle(ratio / ratio.sum())]):
            change = change - np.average(change, weights=1 / (own + noise))
            squares = change**2 * len(change) / (len(change) - 1)
            moved = max(np.mean(squares - own - noise), 0)
            weight = fit.importance / (own + np.maximum(4 * moved, squares - 9 * (own + noise)))
            precision[part] += weight
            pull[part] += weight * change
    magnitude, phase = pull / precision
    return np.exp(magnitude + 1j * phase), (1 / precision).sum(axis=0)
