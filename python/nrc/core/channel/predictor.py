"""Prediction in time, by the Wiener filter of each user's Doppler spectrum."""

from functools import lru_cache

import numpy as np
from scipy.special import j0

from ..checks import Array
from ..linalg import TINY, diagonals, hermitian
from ..slopes import ramps
from .band import LEAST_NOISE
from .spectrum import Spectrum

MEMORY = 16  # frames
_SHIFTS = 2 * np.pi * np.fft.fftfreq(64, 1)  # of the spectrum's lines, in radians a frame
# A new user is taken to be still, but for this share of its power, spread over so many cycles a
# frame with long tails. A larger share would extrapolate a still user's noise.
_PRIOR_SHARE, _PRIOR_WIDTH = 0.01, 0.03
_ABSENT = 1e9  # the noise of a missing uplink, in units of the channel's power
_LEAST_SHARE = 0.2  # a prediction that explains less of the channel gives way to the present
_CENTRING = 0.1  # the share of the mean turn from frame to frame that each fit takes out
_DAMPING = 1e-3  # keeps the phases of missing uplinks, which nothing decides, in place
# Rich scattering keeps J0(turn) of a channel. Against sqrt(1 - J0), the turn is nearly straight.
_TURNS = np.linspace(0, 2.405, 32)
_JAKES = np.sqrt(1 - j0(_TURNS)), _TURNS
_ALL = slice(None)


@lru_cache(maxsize=32)
def _lines(times: tuple[float, ...]) -> Array:
    """Return each line of the spectrum at `times`, (T, lines)."""
    return ramps(np.array(times), _SHIFTS)


class Predictor:
    """Keeps each user's last uplinks, and gives its channel at any time near them.

    Times are in frames after the newest uplink. Powers and noises are summed over an uplink.

    Args:
        nodes: (P,) the turn of each value for a sample of delay.
        free: whether the uplinks' phases and timings were estimated, and may be revised.
    """

    def __init__(self, nodes: Array, antennas: int, users: int, free: bool) -> None:
        self._nodes, self._free = nodes, free
        self._spectrum = Spectrum(ramps(-np.arange(MEMORY), _SHIFTS), users)
        prior = 1 / (1 + (_SHIFTS / (2 * np.pi * _PRIOR_WIDTH)) ** 2) ** 2
        self._prior = _PRIOR_SHARE * prior / prior.sum()
        self._prior[0] += 1 - _PRIOR_SHARE
        # The history is a window that slides down this, which saves moving it in every frame.
        self._room = np.zeros((users, 3 * MEMORY, len(nodes), antennas), np.complex64)
        self._newest: int
        self._history: Array
        self._slide_to(2 * MEMORY)
        tilt = (nodes - nodes.mean()) / max(nodes.std(), TINY)
        self._shapes = np.stack([np.ones_like(tilt), tilt])  # of a phase and a delay, over nodes
        self._tilt = np.repeat(tilt, 2 * antennas).astype(np.float32)  # for each I and Q
        self._noise = np.full((users, MEMORY), np.inf)
        self._precision: Array | None = None
        self._filters: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self._absent: list[int] = []
        self._gap = 1  # frames between the last two uplinks
        self._regular = 0  # frames for which each uplink was like the one before

    def restart(self, user: int, level: float) -> None:
        """Forget a user, whose next uplink has the power `level`."""
        self._history[user], self._noise[user] = 0, np.inf
        self._spectrum.powers[user] = level * self._prior
        self._regular = 0

    def push(self, frames: int, values: Array, noise: list[float], regular: bool) -> None:
        """Add an uplink, (K, P, N), `frames` after the last. An absent user's noise is infinite.

        While uplinks are `regular`, with much the same noise, users and gap, the filters stay.
        """
        if self._newest < frames:
            self._room[:, -MEMORY:] = self._history
            self._newest = 2 * MEMORY
        self._slide_to(self._newest - frames)
        self._noise[:, frames:] = self._noise[:, :-frames]
        self._history[:, 0], self._noise[:, 0] = values, noise
        absent = [user for user, value in enumerate(noise) if value == np.inf]
        if absent:
            self._history[absent, 0] = 0
        if frames > 1:
            self._history[:, 1:frames], self._noise[:, 1:frames] = 0, np.inf
        regular = regular and (absent, frames) == (self._absent, self._gap)
        self._absent, self._gap = absent, frames
        self._regular = self._regular + frames if regular else 0
        if self._regular < MEMORY:
            self._precision, self._filters = None, {}

    def at(self, times: tuple[float, ...]) -> Array:
        """Return the node values at `times`, (K, T, P, N)."""
        values = self._filter(times)[0] @ self._flat
        return values.reshape(len(values), len(times), *self._history.shape[2:])

    def errors(self, times: tuple[float, ...]) -> Array:
        """Return the relative error that the spectrum promises for `at`, (K, T)."""
        return self._filter(times)[1]

    def largest_shifts(self) -> Array:
        """Return the shift, in cycles a frame, at which rich scattering would change as fast."""
        likeness = abs(self._likeness((1,))[:, 0])
        return np.interp(np.sqrt(np.maximum(1 - likeness, 0)), *_JAKES) / (2 * np.pi)

    def changes(self, lags: tuple[float, ...]) -> Array:
        """Return the share by which each channel changes in so many frames, (K, lags).

        A turn of the whole channel counts only for locked users; free ones find their own phase.
        """
        likeness = self._likeness(lags)
        return 1 - abs(likeness) ** 2 if self._free else 2 * (1 - likeness.real)

    def delay(self, user: int, samples: float) -> None:
        """Delay all of a user's uplinks."""
        self._history[user] *= ramps(self._nodes, np.array([samples])).astype(np.complex64)

    def learn(self) -> None:
        """Improve the spectra by one step, and the uplinks' phases and timings with them."""
        precision = self._inverse()
        if self._free:
            self._realign(precision)
        seen = (self._flat @ hermitian(self._flat)).astype(complex)
        least = self._bounded_noise().min(axis=1, keepdims=True)
        self._spectrum.learn(_ALL, precision, seen, least)
        self._precision, self._filters = None, {}

    def _likeness(self, lags: tuple[float, ...]) -> Array:
        """Return each user's correlation with itself so many frames later, (K, lags)."""
        powers = self._spectrum.powers
        return powers @ _lines(lags).T / powers.sum(axis=1, keepdims=True)

    def _slide_to(self, newest: int) -> None:
        self._newest, self._history = newest, self._room[:, newest : newest + MEMORY]
        self._flat = self._history.reshape(len(self._room), MEMORY, -1)

    def _realign(self, precision: Array) -> None:
        """Turn and delay each uplink so that together they are as smooth as can be.

        Each was aligned before the later ones were known. Part of the motion is then taken for
        the user's phase, which widens the spectrum. This is a Gauss-Newton step on x^H Q x.
        """
        flat, adjoint = self._flat, hermitian(self._flat)
        tilted = (flat.view(np.float32) * self._tilt).view(np.complex64)
        # The uplinks' products with each other, weighted by each shape: (shape, K, M, M).
        seen = np.array([flat @ adjoint, tilted @ adjoint])
        terms = precision * seen.conj()
        curvature = terms[0].real.copy()
        diagonals(curvature)[:] += _DAMPING
        steps = -np.linalg.solve(curvature, terms.imag.sum(axis=3).transpose(1, 2, 0))
        # A steady turn is as smooth as none, so nothing else would keep it from growing.
        turn = seen.trace(self._gap, 2, 3).imag / (seen[0].trace(0, 1, 2).real + TINY)
        steps += (_CENTRING / self._gap * np.arange(MEMORY))[:, None] * turn.T[:, None]
        angles = ((steps - steps[:, :1]) @ self._shapes).astype(np.float32)
        self._history *= (np.cos(angles) + 1j * np.sin(angles))[..., None]

    def _bounded_noise(self) -> Array:
        level = self._spectrum.powers.sum(axis=1, keepdims=True)
        return np.minimum(np.maximum(self._noise, LEAST_NOISE * level), _ABSENT * level)

    def _inverse(self) -> Array:
        if self._precision is None:
            self._precision = self._spectrum.precision(_ALL, self._bounded_noise())
        return self._precision

    def _filter(self, times: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the weight of each uplink at each time, (K, T, MEMORY), and the errors."""
        if times not in self._filters:
            powers = self._spectrum.powers
            shared = (_lines((*times, 0.0)) * powers[:, None]) @ self._spectrum.adjoint
            weights = shared @ self._inverse()
            shares = (weights * shared.conj()).real.sum(axis=2) / powers.sum(axis=1)[:, None]
            # A prediction fades as it grows unsure, and ZF would give that user all the power.
            weights *= np.sqrt(shares[:, -1:] / np.maximum(shares, TINY))[..., None]
            weights = np.where(shares[..., None] < _LEAST_SHARE, weights[:, -1:], weights)
            self._filters[times] = weights[:, :-1].astype(np.complex64), 1 - shares[:, :-1]
        return self._filters[times]
