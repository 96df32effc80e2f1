"""While every user is still, most uplinks need only a glance to show that nothing has changed."""

import numpy as np

from ..checks import Array
from ..linalg import TINY
from .band import LEAST_NOISE, energy

REST_FRAMES = 5  # from one uplink that is taken in full to the next; four then fit in the memory
_MARGIN = 0.25  # of the misfit: over four times what noise alone moves it by, on the default link


class Rest:
    """Holds a channel for as long as uplinks differ from it by no more than noise.

    Args:
        held: (1, F, N, K), the channel to hold.
        last: (K, F, N), the uplink that shows what noise alone leaves.
        locked: False lets each user's gain change on each subcarrier, as its phase and timing do.
    """

    def __init__(self, held: Array, last: Array, users: list[int], locked: bool) -> None:
        self.held, self._users, self._locked = held, users, locked
        self.held.flags.writeable = False
        self._reference = np.ascontiguousarray(held[0].transpose(2, 0, 1))
        powers = energy(self._reference)
        if not locked:
            self._reference = self._reference.conj() * (powers[..., None] + TINY) ** -0.5
        self._ones = np.ones(last.shape[2], np.complex64)
        self._usual = self._misfits(last)
        self._least = (LEAST_NOISE * powers.sum(axis=1)).tolist()

    def holds(self, channel: Array, users: list[int]) -> bool:
        """Return whether (K, F, N), in which `users` were heard, is as the last uplink was."""
        if users != self._users:
            return False
        misfits, usual = self._misfits(channel), self._usual
        return all(abs(misfits[u] - usual[u]) < _MARGIN * usual[u] + self._least[u] for u in users)

    def _misfits(self, channel: Array) -> list[float]:
        """Return the energy of each user's uplink that the held channel does not explain."""
        values = np.array(channel, np.complex64, order="C")
        by_user = values.reshape(len(values), -1)
        if self._locked:
            values -= self._reference
            return energy(by_user).tolist()
        whole = energy(by_user)
        values *= self._reference
        along = values.reshape(-1, len(self._ones)) @ self._ones
        return (whole - energy(along.reshape(len(values), -1))).tolist()
