"""The unknowns of the exact fit, and where each lies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....checks import Array
from ..model.capture import Mismatch


class Own(NamedTuple):
    """Views of one capture's own coefficients, each (..., member, P)."""

    steps: Array  # 2 N: of the rows, and then of the columns
    users: Array  # K log responses
    crosstalk: Array  # K (K - 1) shares of another user's uplink, or none


@dataclass
class Values:
    """B, and curves over the band as coefficients of P polynomials; order 1 holds a delay."""

    B: Array  # (N, N)
    chains: Array  # (2 N, P) log responses of the rows, and then of the columns
    own: list[Array]  # (member, P) for each capture
    users: list[int]  # how many each capture has

    def mismatch(self, basis: Array) -> Mismatch:
        rows, columns = np.split(np.exp(basis @ self.chains.T), 2, axis=1)
        return Mismatch(rows, self.B, columns)

    def split_shared(self, flat: Array) -> tuple[Array, Array]:
        """From the shared unknowns in a row, (..., M), to the shapes of `B` and `chains`."""
        entries, chains = np.split(flat, [self.B.size], axis=-1)
        lead = flat.shape[:-1]
        return entries.reshape(*lead, *self.B.shape), chains.reshape(*lead, *self.chains.shape)

    def split_own(self, own: Array, capture: int) -> Own:
        """Split anything of the shape (..., member, P)."""
        steps = len(self.chains)
        return Own(*np.split(own, [steps, steps + self.users[capture]], axis=-2))

    def moved(self, steps: list[Array], stride: float = 1.0) -> "Values":
        """Add flat `steps`: the shared one, and then each capture's."""
        entries, chains = self.split_shared(stride * steps[0])
        pairs = zip(self.own, steps[1:], strict=True)
        own = [old + stride * step.reshape(old.shape) for old, step in pairs]
        return Values(self.B + entries, self.chains + chains, own, self.users)
