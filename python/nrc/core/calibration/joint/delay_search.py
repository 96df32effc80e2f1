"""A grid search for the part of each antenna's delay that only its coupling shows."""

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ...checks import Array
from ...linalg import TINY, diagonals, hermitian, power
from ...slopes import ramps

_CELLS = 10  # of delay resolution, searched either way
_STEPS_A_CELL = 4
_SWEEPS = 4
_GROUPS = 8  # tried in each sweep
_NODES_TO_VISIT = 16  # small arrays spend these on growing from several antennas


def search_excess(
    drive: Array, residual: Array, offsets: Array, distances: Array, support: Array, variance: Array
) -> Array:
    """Search a grid of slopes, given the residual of a diagonal B and each entry's variance."""
    antennas = len(distances)
    cell, cells = _resolution(offsets)
    step = cell / _STEPS_A_CELL
    grid = _Grid(drive, residual, offsets * step, support, variance, cells * _STEPS_A_CELL)
    seeds = np.argsort(distances.sum(axis=0))[: max(1, _NODES_TO_VISIT // antennas)]
    found = [grid.climb(_growth_order(distances, seed)) for seed in seeds]
    best = max(found, key=grid.total)
    # Searching noise alone gains about log(cells) for each antenna.
    if grid.total(best) - grid.total(np.zeros_like(best)) < antennas * np.log(2 * cells + 1):
        return np.zeros(antennas)
    return (best - best.mean()) * step


def looks_delayed(drive: Array, residual: Array, offsets: Array, support: Array) -> bool:
    """A quick test: is much of the neighbours' coupling at slopes other than zero?"""
    cell, cells = _resolution(offsets)
    slopes = cell * np.arange(-cells, cells + 1)
    near = support[:, 1:5].T
    matched = np.stack([np.einsum("fkn,fkn->fn", drive[..., j].conj(), residual) for j in near], 1)
    matched /= np.sqrt(power(drive).sum(axis=(0, 1))[near] + TINY)
    excess = (power(ramps(offsets, -slopes).T @ matched.reshape(len(offsets), -1)) - 1).sum(axis=1)
    at_zero = excess[len(slopes) // 2]
    return bool(excess.sum() - at_zero > 0.3 * at_zero + 3 * np.sqrt(near.size * len(slopes)))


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


class _Grid:
    """The evidence for whole-numbered excesses, from tables over every difference of two."""

    def __init__(
        self,
        drive: Array,
        residual: Array,
        turns: Array,
        support: Array,
        variance: Array,
        reach: int,
    ) -> None:
        self.support, self.reach = support, reach
        antennas, size = support.shape
        pairs, pair_index = np.unique(
            support[..., None] * antennas + support[:, None], return_inverse=True
        )
        self._pair_index = pair_index.reshape(antennas, size, size)
        grams = np.array([(hermitian(d) @ d).ravel()[pairs] for d in drive])
        matched = np.array(
            [
                (r.T @ d.conj())[support[:, :1], support]
                for d, r in zip(drive, residual, strict=True)
            ]
        )
        table = ramps(turns, np.arange(-2 * reach, 2 * reach + 1))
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
        weakness = np.zeros((count, count))
        weakness[self.support[:, :1], self.support] = power(fitted) * diagonals(gram).real + TINY
        weakness += weakness.T.copy()
        weakness[weakness > 0] **= -1
        tree = minimum_spanning_tree(np.minimum(weakness, 1e6)).toarray()
        groups = []
        for m, n in sorted(zip(*np.nonzero(tree), strict=True), key=lambda edge: -tree[edge]):
            cut = tree.copy()
            cut[m, n] = 0
            sides = connected_components(cut, directed=False)[1]
            if min(np.sum(sides == sides[m]), np.sum(sides == sides[n])) > 1:
                groups.append(sides == sides[m])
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
            return int(shifts[np.argmax(scores - 1e-3 * np.abs(shifts + excess[group].mean()))])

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
        diagonals(gram)[...] *= 1 + 1e-9
        diagonals(gram)[...] += self._prior[columns]
        return gram, matched

    def _evidence(self, columns: Array, excess: Array, used: Array) -> Array:
        """Each column's log evidence: matched^H gram^-1 matched - log det gram."""
        gram, matched = self._system(columns, excess, used)
        size = used.shape[1]
        # With `matched` as one more row, one factorisation gives both terms.
        bordered = np.zeros((*gram.shape[:-2], size + 1, size + 1), complex)
        bordered[..., :size, :size], bordered[..., size, :size] = gram, matched.conj()
        bordered[..., size, size] = 1e100
        root = np.linalg.cholesky(bordered)
        pivots = diagonals(root)[..., :size].real
        return power(root[..., size, :size]).sum(axis=-1) - 2 * np.log(pivots).sum(axis=-1)
