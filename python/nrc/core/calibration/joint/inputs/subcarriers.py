"""Find the subcarriers that are empty, as guards are, or spoilt, as by DC or a tone."""

import numpy as np
from scipy.special import betaincinv, gammaincinv

from ....checks import Array
from ....linalg import TINY, diagonals, hermitian, loaded_inverse, power
from ....slopes import ramps
from ..model.capture import CaptureFit, across
from ..shrinkage import chance_ratio
from .reduction import LOADING, separation
from .start import Start

_FEWEST = 6  # subcarriers, below which none can be told to be unusual
_FALSE_MATCH = 1e-3  # the chance that noise passes for a channel
_CLEAR_MATCH = 0.9  # a share of the downlink that is taken as explained, however few the antennas
_QUORUM = 0.1  # of the subcarriers: if so many match, they tell the usual levels
_FALSE_FADE = 1e-5  # the chance that fading passes for an empty subcarrier
_SHALLOWEST_FADE = 0.3  # of the usual power: antennas may fade together
_ECHO_FADE = 0.1  # a downlink may seem this much deeper still, since an echo fades twice
_LOUD = 30  # times the usual power, which no fading gives
_SPOILT = 10  # times the usual misfit of a diagonal B
_COUPLING_MISFIT = 0.1  # the share of a subcarrier's power that coupling and ripple may leave
_ALIKE = 0.6  # the overlap of neighbouring subcarriers, which noise and a tone do not reach
_HARMLESS = 0.01  # of the signal: the weights deal with less misfit than this
_NOISY = 30  # times the usual misfit of the finished fit


def unusable(uplink: Array, downlink: Array, offsets: Array, start: Start, echoed: bool) -> Array:
    """Return a mask, (F,), from how the `start` explains a first look at a capture."""
    live = np.ix_(np.arange(len(uplink)), start.live_users, start.live_antennas)
    gains = start.antenna_gains * ramps(offsets, start.antenna_slopes)
    uplink, downlink, model = uplink[live], downlink[live], (uplink * gains[:, None])[live]
    count, users, antennas = uplink.shape
    blank = ~(uplink.any(axis=(1, 2)) & downlink.any(axis=(1, 2)))
    if count - blank.sum() < _FEWEST or antennas < 2:
        return blank

    sent, heard = power(uplink).sum(axis=2), power(downlink).sum(axis=2)
    residual = across(downlink, model)
    left = power(residual).sum(axis=2)
    trust = 1 / np.maximum(np.median(heard[~blank], axis=0), TINY)
    if echoed:
        trust = trust * separation(
            diagonals(loaded_inverse(uplink @ hermitian(uplink), LOADING)).real
        )
    sent = np.sum(sent / np.maximum(np.median(sent[~blank], axis=0), TINY), axis=1)
    heard, left = np.sum(heard * trust, axis=1), np.sum(left * trust, axis=1)
    unexplained = left / np.maximum(heard, TINY)

    freedom = users * (antennas - 1)
    chance = min(betaincinv(users, freedom, 1 - _FALSE_MATCH), _CLEAR_MATCH)
    matched = ~blank & (1 - unexplained > chance)
    usual = matched if matched.sum() >= max(_FEWEST, count * _QUORUM) else ~blank
    levels = np.array([sent / np.median(sent[usual]), heard / np.median(heard[usual])])
    fade = min(gammaincinv(users * antennas, _FALSE_FADE) / (users * antennas), _SHALLOWEST_FADE)
    unsent = (levels[0] < fade) & ~_gradual(uplink, offsets)
    empty = blank | (~matched & (unsent | (levels[1] < fade * _ECHO_FADE)))
    limit = max(_SPOILT, chance_ratio(freedom)) * np.median(left[~empty])
    spoilt = (left > limit) & (unexplained > _COUPLING_MISFIT)
    spoilt &= ~(matched & _gradual(residual, offsets))
    return empty | spoilt | (levels.max(axis=0) > _LOUD)


def _gradual(values: Array, offsets: Array) -> Array:
    """Whether each subcarrier is much like a neighbour, as in a fade or under ripple."""
    order = np.argsort(offsets)
    rows = values[order]
    energy = power(rows).sum(axis=(1, 2))
    overlap = np.abs(np.einsum("fkn,fkn->fk", rows[1:], rows[:-1].conj())).sum(axis=1)
    alike = overlap > _ALIKE * np.maximum(energy[1:], energy[:-1])
    return (np.append(alike, False) | np.append(False, alike))[np.argsort(order)]


def noisy(fit: CaptureFit) -> Array:
    """Return a mask, (F,), of the subcarriers that the finished fit explains far too badly."""
    level, antennas = fit.noise.level, fit.misfit.shape[2]
    if len(level) < _FEWEST or antennas < 2:
        return np.zeros(len(level), bool)
    # A misfit that grows with the signal is the model's, and no fault of the subcarrier.
    signal = power(fit.model).sum(axis=2)
    ratios = level / np.median(level, axis=0) / np.maximum(signal / np.median(signal, axis=0), 1)
    harmful = antennas * level.sum(axis=1) > _HARMLESS * signal.sum(axis=1)
    harmful &= ~_gradual(fit.misfit, fit.offsets)
    return harmful & (np.mean(ratios * fit.data.separation, axis=1) > _NOISY)
