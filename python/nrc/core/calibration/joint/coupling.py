"""Priors on the off-diagonal of B, learnt from a noisy measurement of each entry.

Whatever the antennas are, coupling reaches B as diag(x) C diag(y), with C symmetric: x is a
port's change of reflection between transmit and receive, and y its transmit chain.
"""

import numpy as np
import scipy.linalg

from ...checks import Array
from ...linalg import TINY, power
from .shrinkage import pooled_variance, shrink, significant

_RING_RATIO = 1.3  # between the radii of rings of antennas that share a variance
FIRST_COUPLING = 3e-3  # a broad first guess at a neighbour's share; the data replace it
_DISTANCE_STEP = 0.06  # wavelengths: pairs this alike in distance share a coupling
_MAX_STEPS = 1000  # of those; pairs further apart share one class
_MIN_KEPT = 0.1  # the least share of an entry's noise that its mean is taken to leave
_MAX_FALL = 0.2  # the least share of a ring's level that one step leaves
_UNSEEN_LEVEL = 0.3  # of the nearest ring's level: what an unseen ring may well hold
_SCATTER_SHARE = 0.1  # of the coupling: what its structure is expected to leave unexplained
_STRAY = 0.3  # of a spherical wave: what a pair may have where the template has nothing
_ROW_FLOOR = 0.2  # of the mean row's scatter, which even a well-matched port has
_FIRST_SWEEPS, _SWEEPS = 4, 2
_SCATTER_STEPS = 3  # of Fisher scoring, in each lesson
_MATCH_SIGMAS = 3  # unmatched chains reach 1 / sqrt(N) of the best agreement
_RANDOM_PHASES = 1.0  # rad^2: phases that vary more wrap round, and have no mean to be pulled to
_LEAST_SIZE = 0.25  # of a measured power, which is kept however much of it noise could explain
_SURE_MATCH = 0.8  # of the best agreement, which is taken as matched however few they are


class Geometry:
    """Classes of antenna pairs that couple alike, each an N x N matrix of class numbers."""

    def __init__(self, positions: Array, distances: Array) -> None:
        self.apart = 1 - np.eye(len(positions))
        nearest = np.where(self.apart, distances, np.inf).min(axis=0)
        reach = np.maximum(distances / np.median(nearest), 1)
        self.decay = self.apart / reach
        self.wave = self.decay * np.exp(-2j * np.pi * distances)
        self.rings = np.rint(np.log(reach) / np.log(_RING_RATIO)).astype(np.intp)
        steps = np.minimum(np.rint(distances / _DISTANCE_STEP), _MAX_STEPS).astype(np.intp)
        offsets = np.rint(np.abs(positions[:, None] - positions) / _DISTANCE_STEP)
        keys = np.minimum(offsets, _MAX_STEPS) @ (_MAX_STEPS + 1.0) ** np.arange(3)
        index = np.arange(len(positions))
        self.by_distance = steps
        self.by_offset = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
        self.by_pair = np.minimum.outer(index, index) * len(index) + np.maximum.outer(index, index)


class Scatter:
    """Entries of zero mean, with one variance for each ring of distance."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.mean = np.zeros(geometry.rings.shape, complex)
        self.mean_error = np.zeros(geometry.rings.shape)
        self.variance = np.zeros(geometry.rings.shape)
        self.complexity = 0.0  # the log evidence that fitting the mean costs
        self._levels = np.zeros(geometry.rings.max() + 1)

    def learn(self, measured: Array, noise: Array) -> None:
        self._learn_variance(measured, noise, self.geometry.decay**2, _SCATTER_STEPS)

    def evidence(self, measured: Array, noise: Array) -> float:
        """The log likelihood of the measurement under this prior, by which priors compete."""
        total = self.variance + noise
        misfit = np.log(total) + power(measured - self.mean) / total
        return -float(np.sum(misfit * self.geometry.apart)) - self.complexity

    def _learn_variance(self, measured: Array, noise: Array, shape: Array, steps: int) -> None:
        """Fisher scoring on each ring's level, allowing for what the mean has absorbed."""
        rings = self.geometry.rings
        squares = power(measured - self.mean)
        for _ in range(steps):
            weights = 1 / (self._levels[rings] * shape + noise)
            kept = np.maximum(1 - self.mean_error * weights, _MIN_KEPT)
            score = np.bincount(
                rings.ravel(), (shape * weights * (weights * squares - kept)).ravel()
            )
            information = np.bincount(rings.ravel(), ((shape * weights * kept) ** 2).ravel()) + TINY
            estimate = self._levels + score / information
            self._levels = np.maximum(estimate, _MAX_FALL * self._levels)
        # A ring that the data hardly see is not thereby known to be empty.
        doubt = np.minimum(information**-0.5, self._plausible_level(shape))
        self.variance = np.maximum(significant(estimate, 1 / information), doubt)[rings] * shape

    def _plausible_level(self, shape: Array) -> float:
        return _UNSEEN_LEVEL * max(float(self._levels[0]), FIRST_COUPLING)


class Structure(Scatter):
    """Entries scattered round diag(x) C diag(y).

    C starts from a `template`, a given S or a spherical wave. Layers then correct it by what pairs
    at the same distance, pairs at the same offset, and the two ways of one pair have in common.
    """

    def __init__(self, geometry: Geometry, template: Array, given: bool) -> None:
        super().__init__(geometry)
        template = template * geometry.apart
        template = template / max(np.abs(template).max(), TINY)
        self._template = template
        envelope = np.abs(template) if given else geometry.decay
        self._layers = [
            _Layer(geometry.by_distance, template),
            _Layer(geometry.by_offset, template),
            _Layer(geometry.by_pair, np.hypot(envelope, _STRAY * geometry.decay) + 0j),
        ]
        self._kernel = template
        self._kernel_error = np.zeros(template.shape)
        self._y = np.zeros(0)
        self._y_error = np.zeros(len(template))

    def learn(self, measured: Array, noise: Array) -> None:
        sweeps = _SWEEPS
        if not len(self._y):
            super().learn(measured, noise)
            self._y = self._first_columns(measured, noise)
            self._levels *= _SCATTER_SHARE
            self.variance *= _SCATTER_SHARE
            sweeps = _FIRST_SWEEPS
        for _ in range(sweeps):
            weights = self.geometry.apart / (self.variance + noise)
            self._sweep(weights, weights * measured)
            self._learn_variance(measured, noise, self._shape, steps=1)

    def _plausible_level(self, shape: Array) -> float:
        return _SCATTER_SHARE * float((power(self.mean) + self.mean_error).sum() / shape.sum())

    def _first_columns(self, measured: Array, noise: Array) -> Array:
        """Find the phases of y: two entries of one row share x, so their product drops it."""
        # On a grid, neighbours alone leave open the phase between the two colours of a chessboard.
        least = _UNSEEN_LEVEL * self._levels[0] * self.geometry.decay**3
        variance = np.maximum(self.variance, least)
        matched = measured * self._template.conj() * (variance / (variance + noise))
        agreement = matched.T @ matched.conj() * self.geometry.apart
        degree = np.sqrt(np.maximum(np.abs(agreement).sum(axis=1), TINY))
        size = len(measured)
        top = scipy.linalg.eigh(
            agreement / np.outer(degree, degree), subset_by_index=[size - 1, size - 1]
        )[1][:, 0]
        found = np.exp(1j * np.angle(top))
        # Matched chains are worth knowing of: they spare the search and its noise.
        chance = min(_MATCH_SIGMAS / np.sqrt(size), _SURE_MATCH)
        if agreement.sum().real > chance * (found.conj() @ agreement @ found).real:
            return np.ones(size, complex)
        return found

    def _sweep(self, weights: Array, matched: Array) -> None:
        """Update x, y and C in turn."""
        seen = weights * (power(self._kernel) + self._kernel_error)
        along = matched * self._kernel.conj()

        precision = seen @ (power(self._y) + self._y_error) + TINY
        raw = along @ self._y.conj() / precision
        spread = float(pooled_variance(power(raw), 1 / precision)[0]) + TINY
        x_error = 1 / (precision + 1 / spread)
        x = raw * precision * x_error
        x_power = power(x) + x_error
        self.complexity = float(np.log1p(spread * precision).sum())

        precision = x_power @ seen + TINY
        self._fit_columns(x.conj() @ along / precision, 1 / precision)
        y_power = power(self._y) + self._y_error

        outer, outer_power = np.outer(x, self._y), np.outer(x_power, y_power)
        precision = weights * outer_power
        gradient = matched * outer.conj() - precision * self._kernel
        self._kernel_error = np.zeros(weights.shape)
        for layer in self._layers:
            change = layer.update(gradient, precision)
            gradient -= precision * change
            self._kernel = self._kernel + change
            self._kernel_error += layer.error
            self.complexity += layer.complexity

        self.mean = outer * self._kernel
        expected_power = outer_power * (power(self._kernel) + self._kernel_error)
        self.mean_error = expected_power - power(self.mean)
        row_levels = x_power / x_power.mean() + _ROW_FLOOR
        self._shape = np.outer(row_levels, y_power) * self.geometry.decay**2

    def _fit_columns(self, raw: Array, noise: Array) -> None:
        """Shrink magnitude and phase apart: real chains are alike in gain, if not in phase."""
        centre = np.sum(raw / noise)
        raw = raw * np.exp(-1j * np.angle(centre))
        size = np.sqrt(np.maximum(power(raw) - noise / 2, _LEAST_SIZE * power(raw)))
        size, size_kept = shrink(size, noise / 2)
        phase_noise = noise / 2 / np.maximum(size**2, TINY)
        phase, phase_kept = shrink(np.angle(raw), phase_noise)
        if np.var(phase) > _RANDOM_PHASES:
            phase = np.angle(raw)
        scale = max(float(np.sqrt(np.mean(size**2))), TINY)
        self._y = size * np.exp(1j * (phase + np.angle(centre)))
        self._y_error = np.minimum((size_kept + phase_kept) * noise / 2, scale**2)
        kept = np.minimum([size_kept, phase_kept], 1 - 1e-9)
        self.complexity -= float(np.log1p(-kept).sum()) / 2


class _Layer:
    """A correction to C: `shape` times one coefficient for each class of pairs."""

    def __init__(self, classes: Array, shape: Array) -> None:
        self._classes, self._shape = classes, shape
        self._shape_power = power(shape)
        self._coefficients = np.zeros(classes.max() + 1, complex)
        self.error = np.zeros(classes.shape)
        self.complexity = 0.0

    def update(self, gradient: Array, precision: Array) -> Array:
        """Refit the coefficients, and return the change in C."""
        classes = self._classes.ravel()
        matched = (gradient * self._shape.conj()).ravel()
        weight = np.bincount(classes, (precision * self._shape_power).ravel()) + TINY
        step = np.bincount(classes, matched.real) + 1j * np.bincount(classes, matched.imag)
        raw = self._coefficients + step / weight
        spread = float(pooled_variance(power(raw), 1 / weight)[0])
        kept = spread * weight / (1 + spread * weight)
        change, self._coefficients = kept * raw - self._coefficients, kept * raw
        self.error = (kept / weight)[self._classes] * self._shape_power
        self.complexity = float(np.log1p(spread * weight).sum())
        return change[self._classes] * self._shape
