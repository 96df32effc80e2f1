"""A calibration as one gain and one phase for each antenna, and how they move."""

import numpy as np

from ...core.calibration.result import Calibration
from ...core.checks import Array
from ...core.linalg import diagonals, power
from ...core.slopes import find_slopes, ramps


class Chains:
    """The diagonal of B. Its scale is free on each subcarrier, so every figure is relative.

    Attributes:
        reference: the first antenna that is calibrated.
        gain_db: (N,), over the band, against the median antenna. NaN where left out.
        phase_deg: (N,), in the middle of the band, against `reference`. NaN where left out.
    """

    def __init__(self, calibration: Calibration) -> None:
        diagonal = diagonals(calibration.matrices)[calibration.matrix_index]
        diagonal = diagonal * calibration.row_response * calibration.column_response
        live = [n for n in calibration.live_antennas if diagonal[:, n].any()]
        if not live:
            raise ValueError("the calibration leaves out every antenna")
        used = diagonal[:, live].all(axis=1)
        if not used.any():
            raise ValueError("the calibration has no subcarrier on which every antenna works")
        self.reference = int(live[0])
        self.subcarriers = calibration.subcarriers[used]
        self.response = np.full((used.sum(), diagonal.shape[1]), np.nan, complex)
        self.response[:, live] = diagonal[used][:, live]

        relative = self.response[:, live] / self.response[:, [self.reference]]
        offsets = self.subcarriers - (self.subcarriers.min() + self.subcarriers.max()) / 2
        undelayed = relative * ramps(offsets, -find_slopes(relative, self.subcarriers))
        self.phase_deg = np.full(diagonal.shape[1], np.nan)
        self.phase_deg[live] = np.angle(undelayed.sum(axis=0), deg=True)
        self.gain_db = _gain_db(self.response)

    def drift_from(self, earlier: "Chains") -> tuple[Array, Array] | None:
        """Return each antenna's change in dB and degrees, against the median antenna's.

        So one chain that moves does not seem to move the others. None if the two share nothing.
        """
        _, now, then = np.intersect1d(self.subcarriers, earlier.subcarriers, return_indices=True)
        if not len(now) or len(self.gain_db) != len(earlier.gain_db):
            return None
        change = self.response[now] * earlier.response[then].conj()
        both = np.flatnonzero(np.isfinite(change[0]))
        if not len(both):
            return None
        turn = np.sum(change * change[:, both[:1]].conj(), axis=0)
        # Angles wrap, so their median is taken about their mean.
        turn = turn * np.exp(-1j * np.angle(np.exp(1j * np.angle(turn[both])).sum()))
        turn = turn * np.exp(-1j * np.median(np.angle(turn[both])))
        gain = _gain_db(self.response[now]) - _gain_db(earlier.response[then])
        return gain - np.nanmedian(gain), np.angle(turn, deg=True)


def _gain_db(response: Array) -> Array:
    levels = np.mean(10 * np.log10(power(response)), axis=0)
    return levels - np.nanmedian(levels)
