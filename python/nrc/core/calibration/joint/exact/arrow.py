"""A Gaussian posterior on unknowns that all captures share, and on those of each capture alone.

The normal matrix has the shape of an arrow, so each capture's own unknowns are eliminated first.
Real and imaginary parts count apart, since a magnitude may ripple where a phase does not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ....checks import Array
from ....linalg import TINY, diagonals, parts
from .equations import Equations

_DAMPING = 1e-11  # of each unknown's curvature; noiseless data would drown the prior in rounding


@dataclass
class Unknowns:
    """Complex unknowns, each with its place in the equations and a prior of mean zero."""

    places: Array  # (M,)
    values: Array  # (M,)
    variances: Array  # (2, M) of real and imaginary parts. A part of variance zero stays as it is.

    def __post_init__(self) -> None:
        self.free = self.variances > 0
        part, which = np.nonzero(self.free)
        self.rows, self.units = self.places[which], 1j**part
        self.precisions = 1 / self.variances[self.free]
        self.pull = -parts(self.values)[self.free] * self.precisions

    def spread(self, free: Array) -> Array:
        """Return (..., 2, M) from values (..., free part), with zeros for the other parts."""
        full = np.zeros((*free.shape[:-1], *self.free.shape))
        full[..., self.free] = free
        return full


class Posterior:
    """`steps` and `errors` list the shared unknowns first, and then each capture's own."""

    def __init__(self, equations: list[Equations], shared: Unknowns, own: list[Unknowns]) -> None:
        self._unknowns = [shared, *own]
        size = shared.rows.max() + 1
        summed = np.sum([each.curvature[:size, :size] for each in equations], axis=0)
        curvature = _real_block(summed, shared, shared)
        gradient = sum(_real_gradient(e, shared) for e in equations) + shared.pull
        _add_prior(curvature, shared)
        self._own = []
        for each, unknowns in zip(equations, own, strict=True):
            local = _real_block(each.curvature, unknowns, unknowns)
            _add_prior(local, unknowns)
            root = _inverse_root(local)
            cross = root @ _real_block(each.curvature, unknowns, shared)
            pull = root @ (_real_gradient(each, unknowns) + unknowns.pull)
            curvature -= cross.T @ cross
            gradient -= cross.T @ pull
            self._own.append((root, cross, pull))
        self._root = _inverse_root(curvature)
        step = self._root.T @ (self._root @ gradient)
        steps = [step, *(root.T @ (pull - cross @ step) for root, cross, pull in self._own)]
        self.steps = [_complex(u.spread(s)) for u, s in zip(self._unknowns, steps, strict=True)]
        # Twice the gain in log likelihood that the step promises.
        self.gain = float(step @ gradient + sum(pull @ pull for _, _, pull in self._own))

    @cached_property
    def errors(self) -> list[Array]:
        """The posterior variances, (2, M)."""
        errors = [np.sum(self._root**2, axis=0)]
        for root, cross, _ in self._own:
            inherited = self._root @ (cross.T @ root)
            errors.append(np.sum(root**2, axis=0) + np.sum(inherited**2, axis=0))
        return [u.spread(e) for u, e in zip(self._unknowns, errors, strict=True)]

    @property
    def known(self) -> list[Array]:
        """How far the data determine each part, (2, M), from zero to one."""
        shares = zip(self._unknowns, self.errors, strict=True)
        return [u.spread(np.clip(1 - e[u.free] * u.precisions, 0, 1)) for u, e in shares]

    @property
    def complexity(self) -> float:
        """The log evidence that the unknowns cost: their priors' misfit and Occam's factor."""
        roots = [self._root, *(root for root, _, _ in self._own)]
        misfit = sum(
            np.sum(u.pull**2 / u.precisions - np.log(u.precisions)) for u in self._unknowns
        )
        return float(misfit / 2 - sum(np.log(diagonals(root)).sum() for root in roots))

    def draw(self, count: int) -> tuple[Array, Array]:
        """Return likely errors, (count, M), of the shared unknowns and of the last capture's."""
        rng = np.random.default_rng(0)
        root, cross, _ = self._own[-1]
        shared = rng.standard_normal((count, len(self._root))) @ self._root
        own = (rng.standard_normal((count, len(root))) - shared @ cross.T) @ root
        return _complex(self._unknowns[0].spread(shared)), _complex(self._unknowns[-1].spread(own))


def _real_block(curvature: Array, left: Unknowns, right: Unknowns) -> Array:
    block = curvature[left.rows][:, right.rows]
    return 2 * (left.units.conj()[:, None] * block * right.units).real


def _real_gradient(equations: Equations, unknowns: Unknowns) -> Array:
    return 2 * (unknowns.units.conj() * equations.gradient[unknowns.rows]).real


def _add_prior(curvature: Array, unknowns: Unknowns) -> None:
    diagonal = diagonals(curvature)
    diagonal += _DAMPING * diagonal + unknowns.precisions + TINY


def _inverse_root(curvature: Array) -> Array:
    """Return the triangular R for which R^T R is the inverse."""
    lower = scipy.linalg.cholesky(curvature, lower=True, check_finite=False)
    return scipy.linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]


def _complex(values: Array) -> Array:
    return values[..., 0, :] + 1j * values[..., 1, :]
