"""A capture's arrays, unchecked, so that they can be read in other ways than they were given."""

from dataclasses import dataclass, replace

import numpy as np

from ...checks import Array
from ...linalg import hermitian, loaded_inverse
from ...slopes import nearest_subcarriers
from ..sounding import Capture, Sounding
from .agreement import Agreement, unit_scale

_MOST_ROWS, _FEWEST_ROWS = 64, 8  # subcarriers on which other readings are tried
_MOST_VALUES = 2**20  # of those together, so that a large array takes no longer
_LOADING = 1e-6  # keeps users that the array cannot tell apart from drowning the others


@dataclass(frozen=True)
class Reading:
    """`reply` is a sounding's echo, or the downlink of a pair, which has no `pilot`."""

    uplink: Array
    reply: Array
    pilot: Array | None
    subcarriers: Array
    conjugating: bool = True  # whether the users conjugate what they echo

    @classmethod
    def of(cls, capture: Capture) -> "Reading":
        if isinstance(capture, Sounding):
            return cls(capture.uplink, capture.echo, capture.pilot, capture.subcarriers)
        return cls(capture.uplink, capture.downlink, None, capture.subcarriers)

    def directions(self, distrusted: Array | None = None) -> tuple[Array, Array]:
        """Return uplink and downlink, (F, K, N). `distrusted` antennas' echoes are not used."""
        uplink = self.uplink.swapaxes(1, 2)
        if self.pilot is None:
            return uplink, self.reply
        G = unit_scale(self.uplink)
        if distrusted is not None:
            G[:, distrusted] = 0
        matched = unit_scale(hermitian(G).astype(self.reply.dtype, copy=False) @ self.reply)
        heard = loaded_inverse(hermitian(G) @ G, _LOADING) @ matched
        return uplink, (heard.conj() if self.conjugating else heard) @ hermitian(self.pilot)

    def agreement(self) -> Agreement:
        return Agreement(*self.directions(), self.subcarriers)

    def sample(self) -> Array:
        """Return the rows of evenly spaced subcarriers, few enough to try many readings on."""
        wanted = np.clip(_MOST_VALUES // self.reply[0].size, _FEWEST_ROWS, _MOST_ROWS)
        offsets = self.subcarriers - self.subcarriers.min()
        offsets //= max(np.gcd.reduce(offsets), 1)
        places = offsets % -(-len(offsets) // wanted)
        return np.flatnonzero(places == np.bincount(places).argmax())

    def rows(self, rows: Array, reply_rows: Array | None = None) -> "Reading":
        reply = self.reply[rows if reply_rows is None else reply_rows]
        return replace(
            self, uplink=self.uplink[rows], reply=reply, subcarriers=self.subcarriers[rows]
        )


def mirror(subcarriers: Array) -> Array:
    """Return the row of each subcarrier's image, to which swapping I and Q moves it."""
    low, high = subcarriers.min(), subcarriers.max()
    return nearest_subcarriers(subcarriers, (0 if low < 0 < high else low + high) - subcarriers)
