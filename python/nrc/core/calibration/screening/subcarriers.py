"""Empty and spoilt subcarriers, for the methods that fit each subcarrier alone."""

import numpy as np
from scipy.special import gammaincinv

from ...checks import Array

_FEWEST = 4  # fewer have no peers to be judged by
_FAR = 30.0  # a ratio of powers that no fading gives
_FAINT, _LOUD = 0.125, 3.0  # of the usual power: these are suspect if they also fit badly
_FALSE_FADE = 1e-4  # the chance that fading alone makes one suspect
_GOOD_PEERS = 0.9  # the quantile that stands for sound subcarriers, as most may be empty
_CLEAR = 0.5  # the share that those must explain, before a bad fit says anything
_CLOSE = 0.8  # and before a bad fit alone does
_HARMLESS = 0.01  # a share left unexplained


def spoilt_subcarriers(levels: Array, explained: Array, telling: bool, fades: int | None) -> Array:
    """Return a mask, from each subcarrier's power, (array, F), and how well it fits, from 0 to 1.

    `telling` says that a subcarrier has so many values that a bad fit alone condemns it. Its power
    sums that many independent `fades`. None is for paths that neither fade nor couple, of which a
    sound subcarrier leaves nothing but noise unexplained.
    """
    spoilt = ~levels.all(axis=0)
    if np.count_nonzero(~spoilt) < _FEWEST:
        return spoilt
    typical = max(np.quantile(explained[~spoilt], _GOOD_PEERS), 0)
    fitting = (explained >= typical / 2) & ~spoilt
    if not fitting.any():
        return spoilt
    ratios = levels / np.median(levels[:, fitting], axis=1, keepdims=True)
    faint, loud = _FAINT, _LOUD
    if fades is not None:
        low, high = gammaincinv(fades, [_FALSE_FADE, 1 - _FALSE_FADE]) / fades
        faint, loud = min(faint, low), max(loud, high)
    spoilt |= np.any(ratios > _FAR, axis=0)
    spoilt |= np.any((ratios < faint) | (ratios > loud), axis=0) & ~fitting & (typical > _CLEAR)
    if telling and np.median(explained[fitting]) > _CLOSE:
        spoilt |= explained < typical / 4
    if fades is None:
        left = 1 - explained
        noise = np.median(left[fitting]) / np.clip(ratios.min(axis=0), 1 / _FAR, 1)
        spoilt |= left > np.maximum(_FAR * noise, _HARMLESS)
    return spoilt
