"""A transmitter with I and Q swapped, which sends the conjugate of its row of the pilot.

The conjugate of a DFT's row is another of its rows, and `chains` finds such twins. That of most
pilots' is a mixture of all rows, so every antenna's downlink holds a known part of the culprit's.
"""

import numpy as np

from ...checks import Array
from ...linalg import TINY, hermitian, power
from .agreement import MANY_SUBCARRIERS, Agreement

_FEWEST = 6  # antennas: among fewer, any misfit may lie along a mixture by chance
_ONE_ROW = 0.9  # an overlap that makes a conjugate one row, and no mixture
_HARMFUL = 0.1  # of one antenna's downlink: a smaller misfit is no whole antenna's signal
_ALIGNED = 0.3  # of the misfit, of which coupling and noise are the rest
_OWN = 0.4  # the share of that part which must be the culprit's own channel


def conjugated_sender(fit: Agreement, pilot: Array) -> int | None:
    """Return the antenna whose mixture holds most of what `fit` leaves unexplained, if any does."""
    if len(pilot) < _FEWEST or len(fit.subcarriers) < MANY_SUBCARRIERS:
        return None
    if np.abs(pilot @ pilot[1]).max() > _ONE_ROW:
        return None
    uplink, downlink = (values / max(np.abs(values).max(), 1e-300) for values in fit.directions)
    downlink = downlink / np.sqrt(power(downlink).sum(axis=(0, 2)) + TINY)[:, None]
    model = fit.factors * uplink
    gains = np.sum(downlink * model.conj(), axis=0) / np.maximum(power(model).sum(axis=0), 1e-300)
    misfit = (downlink - gains * model).reshape(-1, len(pilot))
    mixtures = pilot.conj() @ hermitian(pilot) * (1 - np.eye(len(pilot)))
    parts = misfit @ hermitian(mixtures)
    along = power(parts).sum(axis=0) / (power(mixtures).sum(axis=1) + TINY)
    antenna = int(along.argmax())
    needed = max(_ALIGNED * power(misfit).sum(), _HARMFUL * power(downlink).sum() / len(pilot))
    if along[antenna] <= needed:
        return None
    own, part = (gains * model)[..., antenna], parts[:, antenna].reshape(len(uplink), -1)
    matched = power(np.sum(part * own.conj(), axis=0)) / np.maximum(power(own).sum(axis=0), 1e-300)
    return antenna if matched.sum() > _OWN * power(part).sum() else None
