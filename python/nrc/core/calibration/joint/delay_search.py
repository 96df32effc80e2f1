"""A grid search for the part of each antenna's delay that only its coupling shows."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ...checks import Array
from ...linalg import TINY, diagonals, hermitian, power
from ...slopes import ramps
from .model.capture import CaptureFit

RIPPLE_DOUBT = 0.02  # the variance of a rippling gain, at least as much as coupling could feign
_SUPPORT = 8  # entries of each column that take part: its own and its nearest neighbours'
_CELLS = 10  # of delay resolution, searched either way
_STEPS_A_CELL = 4
_SWEEPS = 4
_GROUPS = 8  # tried in each sweep
_NODES_TO_VISIT = 16  # small arrays spend these on growing from several antennas
_COARSENESS = 0.05  # the share of the coupling that so coarse a grid leaves as noise
_NEIGHBOURS = 4  # that the quick test looks at
_ELSEWHERE = 0.3  # of the coupling at slope zero: more at other slopes calls for a search
_SIGMAS = 3  # by which that must also stand out from noise
_LOADING = 1e-9  # keeps the normal equations of noiseless data positive definite
_UNBOUNDED = 1e100  # a corner that keeps any bordered matrix positive definite
_TIE_BREAK = 1e-3  # log evidence a step, in favour of small slopes


class Stacked(NamedTuple):
    """The weighted model, residual = target - drive @ B, with captures as more subcarriers."""

    drive: Array  # (F, K, N)
    residual: Array
    offsets: Array  # (F,)

    @classmethod
    def of(cls, fits: list[CaptureFit]) -> "Stacked":
        users = max(len(fit.data.users) for fit in fits)

        def stack(parts: list[Array]) -> Array:
            if len(parts) == 1:
                return parts[0]
            padded = [np.pad(p, [(0, 0), (0, users - p.shape[1]), (0, 0)]) for p in parts]
            return np.concatenate(padded)

        return cls(
            stack([fit.weighted_drive() for fit in fits]),
            stack([fit.weighted(fit.residual) for fit in fits]),
            np.concatenate([fit.offsets for fit in fits]),
        )


def nearest_antennas(distances: Array) -> Array:
    """Return (N, J): each antenna itself, and then its nearest neighbours."""
    return np.argsort(distances, axis=1, kind="stable")[:, :_SUPPORT]


def search_excess(
    model: Stacked,
    B: Array,
    variance: Array,
    distances: Array,
    ripple: float,
    needed: float | None = None,
) -> Array:
    """Return the change of each antenna's excess slope, or zeros if no other is far better.

    `variance` is the prior on each entry of B. On each subcarrier, each column's gain may be off
    by the variance `ripple`, which then cannot pass for coupling. The change must gain the log
    evidence `needed`, which by default is more than a search of noise would.
    """
    antennas = len(distances)
    coupling = B - np.diag(np.diagonal(B))
    coupled_snr = power(model.drive).mean() * power(coupling).sum() / antennas
    temper = (1 + _COARSENESS * coupled_snr) ** -0.5
    drive, target = model.drive * temper, (model.residual + model.drive @ coupling) * temper

    cell, cells = _resolution(model.offsets)
    step = cell / _STEPS_A_CELL
    grid = _Grid(
        Stacked(drive, target, model.offsets * step),
        nearest_antennas(distances),
        variance,
        cells * _STEPS_A_CELL,
        ripple,
    )
    seeds = np.argsort(distances.sum(axis=0))[: max(1, _NODES_TO_VISIT // antennas)]
    found = [grid.climb(_growth_order(distances, seed)) for seed in seeds]
    best = max(found, key=grid.total)
    if needed is None:
        needed = antennas * np.log(2 * cells + 1)
    if grid.total(best) - grid.total(np.zeros_like(best)) < needed:
        return np.zeros(antennas)
    return (best - best.mean()) * step


def looks_delayed(model: Stacked, support: Array) -> bool:
    """A quick test: is much of the neighbours' coupling at slopes other than zero?"""
    drive, residual, offsets = model
    cell, cells = _resolution(offsets)
    slopes = cell * np.arange(-cells, cells + 1)
    near = support[:, 1 : 1 + _NEIGHBOURS].T
    matched = np.stack([np.einsum("fkn,fkn->fn", drive[..., j].conj(), residual) for j in near], 1)
    matched /= np.sqrt(power(drive).sum(axis=(0, 1))[near] + TINY)
    spectra = power(ramps(offsets, -slopes).T @ matched.reshape(len(offsets), -1))
    above_noise = (spectra - 1).sum(axis=1)
    at_zero = above_noise[len(slopes) // 2]
    chance = _SIGMAS * np.sqrt(spectra.size)
    return bool(above_noise.sum() - at_zero > _ELSEWHERE * at_zero + chance)


def _resolution(offsets: Array) -> tuple[float, int]:
    """Return the least slope that the band resolves, and how many of those to search."""
    return 2 * np.pi / (np.ptp(offsets) + 1), min(_CELLS, (len(np.unique(offsets)) - 1) // 2)


def _growth_order(distances: Array, seed: int) -> list[int]:
    """Order the antennas so that each has as many close neighbours before it as can be."""
    closeness = 1 / (distances + np.eye(len(distances))) ** 3
    order, attraction = [seed], closeness[seed].copy()
    while len(order) < len(distances):
        attraction[order[-1]] = -np.inf
        order.append(int(attraction.argmax()))
        attraction += closeness[order[-1]]
    return order


def _side(tree: list[list[int]], cut: list[int], count: int) -> Array:
    """Return, as a mask, the antennas that stay with `cut`'s first when that branch is cut."""
    sets = DisjointSet(range(count))
    for pair in tree:
        if pair != cut:
            sets.merge(*pair)
    side = np.zeros(count, bool)
    side[list(sets.subset(cut[0]))] = True
    return side


class _Grid:
    """The evidence for whole-numbered excesses, from tables over every difference of two."""

    def __init__(
        self, model: Stacked, support: Array, variance: Array, reach: int, ripple: float
    ) -> None:
        self.support, self.reach = support, reach
        antennas, size = support.shape
        pairs, pair_index = np.unique(
            support[..., None] * antennas + support[:, None], return_inverse=True
        )
        self._pair_index = pair_index.reshape(antennas, size, size)
        grams = np.array([(hermitian(d) @ d).ravel()[pairs] for d in model.drive])
        rows = zip(model.drive, model.residual, strict=True)
        matched = np.array([(r.T @ d.conj())[support[:, :1], support] for d, r in rows])
        if ripple:
            # Eliminate each column's own gain on each subcarrier.
            grams = grams[:, self._pair_index]
            share = grams[..., 0] / (grams[..., :1, 0].real + 1 / ripple)
            matched = matched - share * matched[..., :1]
            grams = (grams - share[..., None] * grams[..., :1, :]).reshape(len(grams), -1)
            self._pair_index = np.arange(grams.shape[1]).reshape(antennas, size, size)
        table = ramps(model.offsets, np.arange(-2 * reach, 2 * reach + 1))
        self._grams, self._matched = grams.T @ table, np.tensordot(matched, table, (0, 0))
        self._prior = 1 / variance[support, support[:, :1]]

    def total(self, excess: Array) -> float:
        columns = np.arange(len(excess))
        return float(self._evidence(columns, excess[self.support], self.support >= 0).sum())

    def climb(self, order: list[int]) -> Array:
        """Place the antennas one by one, then move them, alone and in groups, until none gains."""
        excess = np.zeros(len(order), int)
        alone = np.eye(len(order), dtype=bool)
        placed = alone[order[0]].copy()
        for antenna in order[1:]:
            placed[antenna] = True
            excess += self._best_shift(alone[antenna], excess, placed) * alone[antenna]
        for _ in range(_SWEEPS):
            before = excess.copy()
            for group in [*self._loose_groups(excess), *alone[order]]:
                excess += self._best_shift(group, excess, placed) * group
            excess -= (excess.max() + excess.min()) // 2
            if np.ptp(excess - before) <= 1:
                break
        return excess

    def _loose_groups(self, excess: Array) -> list[Array]:
        """Return the groups that little coupling ties to the rest, as masks.

        One wrong placing misleads all antennas placed after it, and none of them gains by moving
        alone. The weakest branches of the strongest spanning tree hold such groups.
        """
        count = len(excess)
        gram, matched = self._system(np.arange(count), excess[self.support], self.support >= 0)
        fitted = np.linalg.solve(gram, matched[..., None])[..., 0]
        ties = np.zeros((count, count))
        ties[self.support[:, :1], self.support] = power(fitted) * diagonals(gram).real + TINY
        ties = np.triu(ties + ties.T, 1)
        sets, tree = DisjointSet(range(count)), []
        for pair in sorted(np.argwhere(ties).tolist(), key=lambda pair: -ties[pair[0], pair[1]]):
            if sets.merge(*pair):
                tree.append(pair)
        groups = []
        for cut in reversed(tree):
            side = _side(tree, cut, count)
            if 1 < side.sum() < count - 1:
                groups.append(side)
            if len(groups) == _GROUPS:
                break
        return groups

    def _best_shift(self, group: Array, excess: Array, placed: Array) -> int:
        moving = group[self.support]
        columns = np.flatnonzero(moving.any(axis=1) & ~moving.all(axis=1) & placed)
        rows = self.support[columns]
        low, high = -self.reach - excess[group].min(), self.reach - excess[group].max()

        def best(shifts: Array) -> int:
            trials = excess[rows] + moving[columns] * shifts[:, None, None]
            scores = self._evidence(columns, trials, placed[rows]).sum(axis=1)
            return int(
                shifts[np.argmax(scores - _TIE_BREAK * np.abs(shifts + excess[group].mean()))]
            )

        coarse = best(np.arange(low + low % 2, high + 1, 2))
        return best(np.clip(coarse + np.arange(-1, 2), low, high))

    def _system(self, columns: Array, excess: Array, used: Array) -> tuple[Array, Array]:
        """Each column's normal equations, for the excesses (..., column, J) of its `used` rows."""
        width = self._grams.shape[1]
        shifts = 2 * self.reach + excess[..., None, :] - excess[..., None]
        gram = self._grams.take(self._pair_index[columns] * width + shifts)
        entries = (columns[:, None] * used.shape[1] + np.arange(used.shape[1])) * width
        matched = self._matched.take(entries + shifts[..., 0])
        if not used.all():
            gram *= used[..., None] & used[:, None]
            matched *= used
        diagonals(gram)[...] *= 1 + _LOADING
        diagonals(gram)[...] += self._prior[columns]
        return gram, matched

    def _evidence(self, columns: Array, excess: Array, used: Array) -> Array:
        """Each column's log evidence: matched^H gram^-1 matched - log det gram."""
        gram, matched = self._system(columns, excess, used)
        size = used.shape[1]
        # With `matched` as one more row, one factorisation gives both terms.
        bordered = np.zeros((*gram.shape[:-2], size + 1, size + 1), complex)
        bordered[..., :size, :size], bordered[..., size, :size] = gram, matched.conj()
        bordered[..., size, size] = _UNBOUNDED
        root = np.linalg.cholesky(bordered)
        pivots = diagonals(root)[..., :size].real
        return power(root[..., size, :size]).sum(axis=-1) - 2 * np.log(pivots).sum(axis=-1)
