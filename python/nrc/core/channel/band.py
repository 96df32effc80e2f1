"""The band in few numbers: a channel whose paths fit in the prefix has few degrees of freedom."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..checks import Array
from ..linalg import TINY
from ..slopes import ramps
from ..waveform.link import Link

LEAST_NOISE = 1e-6  # of a channel's power: what single precision can tell

_LEAST_REACH = 9  # delays that the band resolves, each way, however short the prefix
_MOST_NODES = 256  # about; the reach shrinks to keep to it
_PRECISION = 1e-5  # a basis function with less of the strongest one's power is left out
_LEAST_SPARE = 6  # degrees of freedom that must be left over, for the basis to be worth having
_BLANK_SLACK = 1.5  # the blank symbol's noise may be too low by this factor, by chance
_ROUGH = 0.06  # a radio's impairments leave out less than this share of a user's power,
_CROSSTALK = 0.01  # and this share of a stronger user's
_FALSE_SPUR = 1e-6  # the chance that noise alone makes a subcarrier look spoilt
_LEAST_SPUR = 3.0  # times the mean misfit; real noise is never quite flat
_SPUR_SHARE = 12  # at most one subcarrier in so many is left out
_LEAST_SLACK = 0.04  # a subcarrier that the others determine less well than this must stay
_SPUR_REVIEW = 16  # uplinks after which left-out subcarriers get another chance


def energy(values: Array) -> Array:
    """Return the sum of |values|^2 over the last axis, of contiguous complex64."""
    parts = values.view(np.float32)
    return np.einsum("...i,...i->...", parts, parts)


class Reduced(NamedTuple):
    """An uplink as node values, (K, P, N), and lists by user."""

    values: Array
    levels: list[float]  # the energy of the values,
    noises: list[float]  # and of their noise, judged by what the basis leaves out
    suspect: list[bool]  # whether it leaves out more than the blank symbol explains,
    rough: list[bool]  # and so much more that the channel itself is not smooth


class Band:
    """Takes (K, F, N) channels to (K, P, N) and back.

    The P basis functions are real and orthonormal, and span the delays within half a prefix of
    each user's centre. Each is gathered round one frequency, its node. So the P values act like a
    thinned set of subcarriers: a small delay turns each by its node's frequency.

    Attributes:
        frequencies, nodes: (F,) and (P,): the turn, in radians, for each sample of delay.
        resolution, reach: the least delay that the band resolves, and the largest that the basis
            spans, in samples.
        thinning: P / F, the share of the noise that the node values keep.
        centres: each user's delay, in samples.
        spare: whether the subcarriers outnumber the nodes, so that a misfit can be seen.
        spoilt: the places of the subcarriers that are left out, as a tone has hit them.
    """

    def __init__(self, link: Link) -> None:
        carriers = link.subcarriers
        self.frequencies = -2 * np.pi * carriers / link.fft_len
        self.resolution = link.fft_len / (np.ptp(carriers) + 1)  # in samples
        reach = max(link.cp_len / 2, _LEAST_REACH * self.resolution)
        self.reach = min(reach, link.fft_len / 2, _MOST_NODES / 2 * self.resolution)
        basis = self._span()
        self.spare = len(carriers) - basis.shape[1] >= _LEAST_SPARE
        if self.spare:
            self.nodes, turn = np.linalg.eigh((basis.T * self.frequencies) @ basis)
            self._basis = basis @ turn
        else:
            self.nodes, self._basis = self.frequencies, np.eye(len(carriers))
        self.thinning = len(self.nodes) / len(carriers)
        self._synthesis = self._basis.astype(np.float32)
        self._slack = 1 - (self._basis**2).sum(axis=1)
        self._spur_ratio = max(
            gammainccinv(link.antennas, _FALSE_SPUR) / link.antennas, _LEAST_SPUR
        )
        gaps = np.diff(carriers)
        self._neighbours = np.flatnonzero(gaps == gaps.min(initial=link.fft_len))
        self._shape = (link.users, len(carriers), link.antennas)
        self.reset()

    def reset(self) -> None:
        self.centres = [0.0] * self._shape[0]
        self._ramps = np.ones(self._shape, np.complex64)
        self._inverse_ramps = self._ramps.copy()
        self._leave_out([], self._slack)

    def delays(self, steps: int) -> Array:
        """Return a grid over the reach, with `steps` to each delay that the band resolves."""
        count = int(np.ceil(self.reach / self.resolution * steps))
        return np.arange(-count, count + 1) * (self.reach / count)

    def paths(self, delays: Array) -> Array:
        """Return the node values, (P, delays), of paths of unit power."""
        return self._basis.T @ ramps(self.frequencies, delays)

    def mean_delay(self, channel: Array) -> float:
        """Return the delay round which the power of one user's (F, N) lies, in samples."""
        lower = self._neighbours
        if not len(lower):
            return 0.0
        step = self.frequencies[lower[0] + 1] - self.frequencies[lower[0]]
        return float(np.angle(np.vdot(channel[lower], channel[lower + 1])) / step)

    def centre(self, user: int, delay: float) -> None:
        """From now on, take `delay` samples out of a user's channel before it is reduced."""
        self.centres[user] = delay
        self._age = _SPUR_REVIEW  # a user that was far off its centre spoilt the band's edges
        self._ramps[user] = np.exp(1j * delay * self.frequencies)[:, None]
        self._inverse_ramps[user] = self._ramps[user].conj()

    def reduce(self, channel: Array, noise: float) -> Reduced:
        """Take (K, F, N), whose errors have at least the variance `noise`."""
        users, count, antennas = channel.shape
        centred = np.multiply(channel, self._inverse_ramps, np.empty(channel.shape, np.complex64))
        values, variances = self._project(centred) if self.spare else (centred, [noise] * users)
        levels = [level + TINY for level in energy(values.reshape(users, -1)).tolist()]
        noises = [
            max(variance * values[0].size, LEAST_NOISE * level)
            for variance, level in zip(variances, levels, strict=True)
        ]
        unexplained = [
            (variance - _BLANK_SLACK * noise) * count * antennas for variance in variances
        ]
        pairs = list(zip(unexplained, levels, strict=True))
        strongest = max([level for left, level in pairs if left < _ROUGH * level], default=0)
        rough = [left > _ROUGH * level + _CROSSTALK * strongest for left, level in pairs]
        return Reduced(values, levels, noises, [left > 0 for left in unexplained], rough)

    def restore(self, values: Array) -> Array:
        """Return (T, F, N, K), each user at its own delay, from (K, T, P, N)."""
        by_user = self._expand(values)
        by_user *= self._ramps[:, None]
        channel = np.empty((*by_user.shape[1:], len(by_user)), np.complex64)
        for user, own in enumerate(by_user):  # faster than one transposed copy
            channel[..., user] = own
        return channel

    def _expand(self, values: Array) -> Array:
        return (self._synthesis @ values.view(np.float32)).view(np.complex64)

    def _project(self, channel: Array) -> tuple[Array, list[float]]:
        """Return the node values, and for each user the variance of what they leave out."""
        values, misfit = self._fit(channel)
        overall = misfit.sum(axis=0)
        self._age += 1
        stale = self.spoilt and self._age > _SPUR_REVIEW
        if stale or (overall * self._alarm).max() > overall @ self._mean:
            self._find_spurs(channel)
            values, misfit = self._fit(channel)
        return values, (misfit @ self._mean / channel.shape[2]).tolist()

    def _fit(self, channel: Array) -> tuple[Array, Array]:
        values = (self._analysis @ channel.view(np.float32)).view(np.complex64)
        return values, energy(channel - self._expand(values))

    def _find_spurs(self, channel: Array) -> None:
        """Leave out the subcarrier that fits worst, again and again, while one stands out."""
        values = (self._synthesis.T @ channel.view(np.float32)).view(np.complex64)
        residual = (channel - self._expand(values)).swapaxes(0, 1).reshape(channel.shape[1], -1)
        residual, slack = np.ascontiguousarray(residual), self._slack.copy()
        spoilt: list[int] = []
        removed = np.zeros((0, len(slack)))
        while len(spoilt) < self._most_spurs:
            misfit = energy(residual)
            scores = misfit * (slack > _LEAST_SLACK) / np.maximum(slack, _LEAST_SLACK)
            worst = int(scores.argmax())
            if scores[worst] * slack.sum() <= self._spur_ratio * misfit.sum():
                break
            # How an error on that subcarrier shows in the residual of each.
            trace = -self._basis @ self._basis[worst] - removed[:, worst] @ removed
            trace[worst] += 1
            residual -= np.outer((trace / slack[worst]).astype(np.float32), residual[worst])
            removed = np.vstack([removed, trace / np.sqrt(slack[worst])])
            slack -= removed[-1] ** 2
            spoilt.append(worst)
        self._leave_out(spoilt, slack)

    @property
    def _most_spurs(self) -> int:
        count, nodes = self._basis.shape
        return min(count // _SPUR_SHARE, (count - nodes) // 2)

    def _leave_out(self, spoilt: list[int], slack: Array) -> None:
        """Fit without `spoilt`. `slack` is the share of each subcarrier's noise left as misfit."""
        self.spoilt, self._age = spoilt, 0
        kept = np.ones(len(slack))
        kept[spoilt] = 0
        analysis = self._basis.T * kept
        if spoilt:
            analysis = np.linalg.inv(analysis @ self._basis) @ analysis
        self._analysis = analysis.astype(np.float32)
        self._mean = kept / max(slack.sum(), TINY)
        watched = (slack > _LEAST_SLACK) & (len(spoilt) < self._most_spurs)
        self._alarm = watched / (self._spur_ratio * np.maximum(slack, _LEAST_SLACK))

    def _span(self) -> Array:
        """Return an orthonormal basis, (F, P), of the paths within reach."""
        delays = self.delays(2)
        waves = ramps(self.frequencies, delays[delays >= 0])
        vectors, sizes, _ = np.linalg.svd(np.hstack([waves.real, waves.imag]), full_matrices=False)
        return vectors[:, sizes**2 > _PRECISION * sizes[0] ** 2]
