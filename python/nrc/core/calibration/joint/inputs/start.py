"""A start that holds at any phase and delay, and a test of which chains are alive."""

from dataclasses import dataclass

import numpy as np

from ....checks import Array
from ....linalg import TINY, hermitian, power
from ....slopes import find_slopes, ramps
from ..shrinkage import quieting

_CANDIDATES = 3  # users tried as the reference, in case the loudest one echoes only noise
_SCRAMBLES = 16  # enough to tell the spread of chance
_CLEAR_SIGMAS = 4  # by which a true start stands above scrambled ones
_FEW_SUBCARRIERS = 20  # fewer than these do not tell one antenna's noise
_OWN_SLOPE = 2  # log likelihood by which an own slope must win, beyond what a search of noise gains
_SURE = 12  # noise exceeds its usual score by this once in 100,000 times
_LAGGING = 0.1  # of its peers' score or power: a chain above this is no worse than they are
_GOOD_PEERS = 0.75  # the quantile of antennas that stands for them, as many may be dead
_TIE_BREAK = 1e-3  # the weight of a user's agreement with itself, which noise has too
_QUIETEST = 1e-9  # of the loudest user; a quieter one is not turned up any further
_WEAKEST_GAIN = 10 ** (-30 / 10)  # inverting a weaker transmit chain would take all the power


@dataclass
class Start:
    """The fit of downlink = a_k b_n uplink, with a phase slope for each a_k and b_n."""

    antenna_gains: Array
    antenna_slopes: Array
    live_users: Array
    live_antennas: Array
    strength: float  # how far the fit stands above noise, which reads about 1


def find_start(uplink: Array, downlink: Array, subcarriers: Array, offsets: Array) -> Start:
    """Fit channels of shape (F, K, N). `offsets` counts subcarriers from the band's middle."""
    uplink, downlink = _without_spikes(uplink), _without_spikes(downlink)
    loudness = np.sqrt(power(uplink).mean(axis=(0, 2)) * power(downlink).mean(axis=(0, 2)))
    weights = 1 / np.maximum(loudness, _QUIETEST * loudness.max() + TINY)[:, None]
    products = downlink * uplink.conj() * weights

    by_user, by_antenna, slopes = _fit_tones(products, subcarriers, offsets, loudness)
    phases = (
        np.exp(-1j * np.angle(by_user))[..., None] * np.exp(-1j * np.angle(by_antenna))[:, None]
    )
    sums, energies = (products * phases).sum(axis=0), power(products).sum(axis=0)

    # A chain that carries only noise scores about 1, plus what the fit itself adds.
    count, users, antennas = uplink.shape
    chance = 1 + np.log(count)
    scores = power(sums.sum(axis=1)) / np.maximum(energies.sum(axis=1), TINY)
    live_users = _alive(scores, chance + antennas / users, scores.max())
    sums, energies = sums[live_users].sum(axis=0), energies[live_users].sum(axis=0)
    scores = power(sums) / np.maximum(energies, TINY)
    live_antennas = _alive(scores, chance, np.quantile(scores, _GOOD_PEERS))

    exposure = (power(uplink).sum(axis=0) * weights)[live_users].sum(axis=0)
    gains = sums / np.maximum(exposure, TINY)
    gains *= np.exp(1j * (np.angle(by_antenna[0]) - offsets[0] * slopes))
    typical = np.median(power(gains[live_antennas]))
    # An antenna is dead too if its gain could be zero, and is surely far below its peers'.
    sure = chance + _SURE
    faint = (scores < sure) & (sure * energies < _LAGGING * typical * exposure**2)
    live_antennas &= ~faint & (power(gains) > _WEAKEST_GAIN * typical)
    return Start(gains, slopes, live_users, live_antennas, float(scores.mean()))


def _fit_tones(
    products: Array, subcarriers: Array, offsets: Array, loudness: Array
) -> tuple[Array, Array, Array]:
    """Fit products[f, k, n] = by_user[f, k] by_antenna[f, n], each a tone over the band.

    Returns both, and the antennas' slopes.
    """
    # Users come first: the antennas' phases and slopes cancel between any two of them.
    turns = ramps(offsets, _relative_slopes(products, subcarriers, offsets, loudness))
    pairs = (products @ hermitian(products)) * turns.conj()[..., None] * turns[:, None]
    agreement = pairs.sum(axis=0) * np.where(np.eye(len(loudness)), _TIE_BREAK, 1)
    by_user = turns * np.linalg.eigh(agreement)[1][:, -1]
    for _ in range(2):  # antennas and users in turn; a third pass is the fit's work
        series = (by_user.conj()[:, None] @ products)[:, 0]
        slopes = _cautious_slopes(series, subcarriers, offsets)
        by_antenna = _tones(series, offsets, slopes)
        series = (products @ by_antenna.conj()[..., None])[..., 0]
        by_user = _tones(series, offsets, find_slopes(series, subcarriers))
    return by_user, by_antenna, slopes


def beats_chance(uplink: Array, downlink: Array, subcarriers: Array, offsets: Array) -> bool:
    """Whether the start fits clearly better than it does once the phases are scrambled."""
    rng = np.random.default_rng(0)
    turns = [1, *(np.exp(2j * np.pi * rng.random(downlink.shape)) for _ in range(_SCRAMBLES))]
    true, *chance = (find_start(uplink, downlink * t, subcarriers, offsets).strength for t in turns)
    return bool(true > np.mean(chance) + _CLEAR_SIGMAS * np.std(chance))


def _without_spikes(channel: Array) -> Array:
    """Turn down each antenna on any subcarrier where it is far louder than on most."""
    energy = power(channel).sum(axis=1)
    usual = np.median(energy, axis=0)
    return channel * np.sqrt(quieting(energy / np.maximum(usual, TINY)))[:, None]


def _tones(series: Array, offsets: Array, slopes: Array) -> Array:
    """Return the tone of the given slope that fits each column best."""
    turns = ramps(offsets, slopes)
    return turns * (series * turns.conj()).mean(axis=0)


def _alive(scores: Array, chance: float, typical: float) -> Array:
    """A chain is dead if noise could give its score, and its peers do far better."""
    return (scores > chance + _SURE) | (scores >= _LAGGING * typical)


def _relative_slopes(products: Array, subcarriers: Array, offsets: Array, loudness: Array) -> Array:
    """Return each user's slope against the one user that agrees best with the others."""
    best, best_score = np.zeros(len(loudness)), -1.0
    for reference in np.argsort(-loudness)[:_CANDIDATES]:
        pairs = (products @ products[:, reference].conj()[..., None])[..., 0]
        slopes = find_slopes(pairs, subcarriers)
        agreement = np.abs((pairs * ramps(offsets, -slopes)).sum(axis=0))
        score = agreement.sum() - agreement[reference]
        if score > best_score:
            best, best_score = slopes, score
    return best


def _cautious_slopes(series: Array, subcarriers: Array, offsets: Array) -> Array:
    """Give each column the slope common to all, unless its own fits clearly better."""
    slopes = find_slopes(series, subcarriers)
    step = max(int(np.gcd.reduce(subcarriers - subcarriers[0])), 1)
    centre = np.angle(np.exp(1j * step * slopes).sum()) / step
    period = 2 * np.pi / step
    slopes = centre + (slopes - centre + period / 2) % period - period / 2
    common = np.full_like(slopes, np.median(slopes))
    own, shared = (power(_tones(series, offsets, s)[0]) for s in (slopes, common))
    left = np.maximum(power(series).mean(axis=0) - own, 0)
    # A faded antenna is judged by its own noise, as far as the band is wide enough to tell it.
    trust = 1 / (1 + (_FEW_SUBCARRIERS / len(series)) ** 4)  # a soft step
    freedom = max(len(series) - 1.5, 1)  # a tone has three real parameters
    noise = left**trust * left.mean() ** (1 - trust) / freedom
    return np.where(own - shared > noise * (_OWN_SLOPE + np.log(len(series))), slopes, common)
