"""The priors of the exact fit: which unknowns are free, and how far each may stray."""

import numpy as np

from ....antennas import AntennaArray
from ....checks import Array
from ..coupling import FIRST_COUPLING
from .arrow import Posterior, Unknowns
from .equations import Equations
from .spreads import MatrixSpread, RippleSpreads, Spreads
from .values import Own, Values

_BROAD = 10.0  # the variance of what the data alone should decide
_CROSSTALK_ORDERS = 2  # a level and a tilt: one radio's chains differ little in delay


class Priors:
    """Each is Gaussian, with a variance that is learnt, and zero until the data call for it.

    Attributes:
        coupling: the mean and variance of B's off-diagonal, (N, N) each, once they are fixed.
    """

    def __init__(self, array: AntennaArray, orders: int) -> None:
        self.matrix = MatrixSpread(array)
        self.coupling: tuple[Array, Array] | None = None
        self.antennas, self.users = RippleSpreads(orders), RippleSpreads(orders)
        self.steps = Spreads(2 * len(array) * 2)  # for each row and column, a level and a tilt
        self.crosstalk = Spreads(orders)

    @property
    def orders(self) -> int:
        """How many orders are in use: the level, the slope, and up to the highest of ripple."""
        used = np.flatnonzero((self.antennas.variances + self.users.variances).any(axis=0))
        return int(used.max(initial=1)) + 1

    def of_matrix(self, B: Array) -> tuple[Array, Array]:
        """Return each entry's mean and variance."""
        mean, variance = self.matrix.prior(B)
        if self.coupling is not None:
            own = np.eye(len(B), dtype=bool)
            mean = np.where(own, mean, self.coupling[0])
            variance = np.where(own, variance, self.coupling[1])
        # (cA, B / c) fits as well as (A, B), so one gain stays as it is: a typical one, which
        # needs its prior least.
        anchor = np.argsort(np.abs(np.diagonal(B)))[len(B) // 2]
        variance[anchor, anchor] = 0
        return mean, variance

    def unknowns(
        self, values: Values, equations: list[Equations], coupling: float = 1.0
    ) -> tuple[Unknowns, list[Unknowns]]:
        """The shared unknowns and each capture's own, with the `coupling`'s variance scaled."""
        mean, variance = self.of_matrix(values.B)
        variance = variance * np.where(np.eye(len(mean)), 1, coupling)
        entries = np.tile(variance.ravel() / 2, (2, 1))
        shared = Unknowns(
            np.append(np.arange(mean.size), equations[0].places[: len(values.chains)]),
            np.append(values.B - mean, values.chains),
            np.hstack([entries, np.tile(self.antennas.variances, len(values.chains))]),
        )
        own = []
        for capture, each in enumerate(equations):
            means, variances = self._of_capture(values, capture)
            deviations = (values.own[capture] - means).ravel()
            own.append(Unknowns(each.places.ravel(), deviations, variances.reshape(2, -1)))
        return shared, own

    def admit_ripple(self, values: Values, equations: list[Equations]) -> None:
        """Test the residual for each order of ripple. A column speaks for its row too."""
        N = len(values.B)
        pulls = [
            values.split_own(np.array([each.lone_gradient, each.lone_curvature]), capture)
            for capture, each in enumerate(equations)
        ]
        gradient, curvature = np.sum([each.steps[:, N:] for each in pulls], axis=0)
        self.antennas.admit_orders(gradient, curvature.real)
        gradient, curvature = np.hstack([each.users for each in pulls])
        self.users.admit_orders(gradient, curvature.real)
        self.users.admit(self.antennas.variances * self.antennas.ripple)  # likely alike
        self.users.variances[1, 1] = 0  # their delays are loose already

    def admit_crosstalk(self) -> None:
        self.crosstalk.variances[:, :_CROSSTALK_ORDERS] = FIRST_COUPLING / 2

    def learn(self, values: Values, posterior: Posterior) -> float:
        """Refit every variance, zero the `values` that lose theirs, and say how far they moved."""
        shared_known, *own_known = posterior.known
        entries, chains = values.split_shared(shared_known)
        own, known = [], []
        for capture, each in enumerate(values.own):
            own.append(values.split_own(each, capture))
            known.append(values.split_own(own_known[capture].reshape(2, *each.shape), capture))
        own_values, counts = (_stacked(each) for each in (own, known))

        moved = self.antennas.learn(values.chains, chains)
        moved += self.users.learn(own_values.users, counts.users)
        moved += self.steps.learn(own_values.steps, counts.steps)
        if len(own_values.crosstalk):
            moved += self.crosstalk.learn(own_values.crosstalk, counts.crosstalk)
        if self.coupling is None:
            moved += self.matrix.learn(values.B, entries.mean(axis=0))
        values.chains = _only(values.chains, self.antennas.variances[:, None] > 0)
        values.own = [
            _only(x, self._of_capture(values, i)[1] > 0) for i, x in enumerate(values.own)
        ]
        return moved

    def _of_capture(self, values: Values, capture: int) -> tuple[Array, Array]:
        """Return the means, (member, P), and the variances, (2, member, P), of its own."""
        own = values.own[capture]
        variances, loose = np.zeros((2, *own.shape)), np.zeros((2, *own.shape), bool)
        steps, users, crosstalk = values.split_own(variances, capture)
        steps[..., :2] = self.steps.variances.reshape(2, -1, 2)
        users[...] = self.users.variances[:, None]
        crosstalk[...] = self.crosstalk.variances[:, None]
        # A user's gain, phase and delay may be anything.
        users = values.split_own(loose, capture).users
        users[:, :, 0] = users[1, :, 1] = True
        return _only(own, loose), np.where(loose, _BROAD, variances)


def _stacked(captures: list[Own]) -> Own:
    """All captures' users, and their crosstalk, as members. Of steps, each capture is one."""
    steps, users, crosstalk = zip(*captures, strict=True)
    flat = [each[..., :2].reshape(*each.shape[:-2], 1, -1) for each in steps]
    return Own(*(np.concatenate(kind, axis=-2) for kind in (flat, users, crosstalk)))


def _only(values: Array, kept: Array) -> Array:
    """Zero the real and imaginary parts that the mask, (2, ...), does not keep."""
    return values.real * kept[0] + 1j * values.imag * kept[1]
