"""A grid search for the part of each antenna's delay that only its coupling shows."""

import numpy as np

from ..checks import Array
from ..linalg import TINY, diagonals, hermitian, power
from ..slopes import ramps

_CELLS = 10  # of delay resolution, searched either way
_STEPS_A_CELL = 4
_SWEEPS = 3
_NODES_TO_VISIT = 32  # small arrays spend these on growing from several antennas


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
        """Place the antennas one by one, then move each again until none gains."""
        excess = np.zeros(len(order), int)
        placed = np.arange(len(order)) == order[0]
        for _ in range(_SWEEPS):
            before = excess.copy()
            for antenna in order[int(not placed.all()) :]:
                placed[antenna] = True
                excess[antenna] = self._best_move(antenna, excess, placed)
            if np.array_equal(excess, before):
                break
        return excess

    def _best_move(self, antenna: int, excess: Array, placed: Array) -> int:
        moving = self.support == antenna
        columns = np.flatnonzero(moving.any(axis=1) & placed)
        rows = self.support[columns]

        def best(candidates: Array) -> int:
            trials = np.where(moving[columns], candidates[:, None, None], excess[rows])
            scores = self._evidence(columns, trials, placed[rows]).sum(axis=1)
            return int(candidates[np.argmax(scores - 1e-3 * np.abs(candidates))])

        coarse = best(np.arange(-self.reach, self.reach + 1, 2))
        return best(np.clip(coarse + np.arange(-1, 2), -self.reach, self.reach))

    def _evidence(self, columns: Array, excess: Array, used: Array) -> Array:
        """Each column's log evidence, for the excesses (..., column, J) of its `used` rows."""
        shifts = 2 * self.reach + excess[..., None, :] - excess[..., None]
        gram = self._grams[self._pair_index[columns], shifts] * (used[..., None] & used[:, None])
        diagonals(gram)[...] += self._prior[columns]
        entries = np.arange(used.shape[1])
        matched = self._matched[columns[:, None], entries, shifts[..., 0]] * used
        solved = np.linalg.solve(gram, matched[..., None])[..., 0]
        return (matched.conj() * solved).real.sum(axis=-1) - np.linalg.slogdet(gram)[1]
