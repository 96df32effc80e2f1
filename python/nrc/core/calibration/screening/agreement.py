"""How well a downlink agrees with its uplink, and whether another reading agrees better.

Every slip is found in the same way. The data are fitted as downlink = a_k b_n uplink, with one
gain and delay for each user and antenna, once as given and once with the slip undone. The slip is
named only if undoing it helps more than chance could.
"""

from functools import cached_property

import numpy as np

from ...checks import Array
from ...linalg import TINY, hermitian, power
from ...slopes import find_slopes, ramps

CONVINCING = 12.0  # in nats: chance gives as much about once in e^12 tries
HALF_EXPLAINED = 0.7  # in nats
MANY_SUBCARRIERS = 8  # on fewer, a gain and a delay fit too much of anything
_PLAUSIBLE = 4.0  # in nats: enough for a reading that also fits closely
_CLOSE_FIT = 1.6  # in nats: 80% explained
_BEST_FIT = 1e-3  # a smaller misfit says more about the search for delays than about the data
_CLEAR_GAIN = 1.2  # in nats: a misfit that is 5 dB smaller
_CLEAR_FACTOR = 2.5  # on the information, where noise leaves no room for such a gain
_LOUDEST = 4.0  # times the median power: beyond this, the louder a spur is, the less it counts
_LINKS_SAMPLED, _LEVELS = 32, 40  # enough to tell the paths, and to draw their curve


def information(explained: Array | float) -> Array:
    """Return the log of how far a fit shrinks the data, in nats for each independent value."""
    return -np.log(np.maximum(1 - explained, 0) + _BEST_FIT)


def clearly_better(new: Array | float, old: Array | float) -> Array:
    """Whether information has grown as it does when a slip is undone, in noise or without."""
    return np.greater(new, np.minimum(_CLEAR_FACTOR * np.maximum(old, 0), old + _CLEAR_GAIN))


class Agreement:
    """The fit of an uplink and a downlink, both (F, K, N), in which each chain counts alike.

    Attributes:
        directions: both as they were given; `uplink` and `downlink` are balanced.
        by_antenna: (N,) the share of each antenna's downlink that the fit explains.
        present: (N,) whether the antenna has data in both directions.
        user_tones: (F, K) each user's a_k.
    """

    def __init__(self, uplink: Array, downlink: Array, subcarriers: Array) -> None:
        self.subcarriers, self.directions = subcarriers, (uplink, downlink)
        self.uplink, self.downlink = _balanced(uplink, downlink)
        self._products = self.downlink * self.uplink.conj()
        self.present = self._products.any(axis=(0, 1))

        # The antennas' gains and delays cancel between any two users, so those come first.
        self.user_tones = relative_tones(self._products @ hermitian(self._products), subcarriers)
        self._antenna_tones = self._fit_antennas()
        self.user_tones = tones(self._user_series(), subcarriers)
        self._antenna_tones = self._fit_antennas()

        exposure = power(self.user_tones[0]) @ power(self.uplink).sum(axis=0)
        energy = power(self.downlink).sum(axis=(0, 1))
        matched = power(self._antenna_tones[0]) * len(subcarriers) ** 2
        self.by_antenna = matched / np.maximum(exposure * energy, TINY)

    @cached_property
    def information(self) -> float:
        """The mean over the antennas that are present."""
        return float(information(self.by_antenna[self.present]).sum() / max(self.present.sum(), 1))

    @cached_property
    def by_user(self) -> Array:
        """(K,) the share of each user's downlink that the fit explains."""
        matched = power((self._user_series() * _phases(self.user_tones).conj()).sum(axis=0))
        exposure = power(self.uplink).sum(axis=0) @ power(self._antenna_tones[0])
        return matched / np.maximum(exposure * power(self.downlink).sum(axis=(0, 2)), TINY)

    @property
    def factors(self) -> Array:
        """(F, K, N) each a_k b_n."""
        return self.user_tones[..., None] * self._antenna_tones[:, None]

    @cached_property
    def by_subcarrier(self) -> Array:
        """(F,) the share of each subcarrier's downlink that the fit explains."""
        fitted = self.factors * self.uplink
        matched = power((self.downlink * fitted.conj()).sum(axis=(1, 2)))
        energies = power(fitted).sum(axis=(1, 2)) * power(self.downlink).sum(axis=(1, 2))
        return matched / np.maximum(energies, TINY)

    def surprise(self, explained: Array) -> Array:
        """Return minus the log of the chance that an unrelated antenna's channel fits so well.

        Each user's link is a few independent paths. To match it by chance, all those that stand
        above the misfit must match, which costs the rate of rate-distortion theory. One gain is
        fitted, and costs nothing. So one user on a flat channel can never surprise.
        """
        logs, rates = self._rate_distortion
        nats = information(explained)
        return self.uplink.shape[1] * np.interp(nats, logs, rates) - nats

    def evidence_for(self, other: "Agreement", antennas: Array | None = None) -> float:
        """Return the nats by which `other` fits better, on all antennas or on some."""
        chosen = self.present if antennas is None else antennas
        new, old = other.by_antenna[chosen], self.by_antenna[chosen]
        # Each user's gain is fitted too, though mostly to the antennas that did not change.
        user_gains = (self.uplink.shape[1] - 1) * (information(new) - information(old))
        gained = self.surprise(new) - self.surprise(old) - user_gains / self.present.sum()
        return float(gained.sum())

    def is_beaten_by(
        self, other: "Agreement", antennas: Array | None = None, choices: float = 0.0
    ) -> bool:
        """Whether `other` fits clearly better, and not by chance among e^`choices` readings."""
        chosen = self.present if antennas is None else antennas
        new, old = (information(fit.by_antenna[chosen]).mean() for fit in (other, self))
        # Noise cannot give a close fit over many subcarriers. Only coupling could, and seldom does.
        close = new > _CLOSE_FIT and len(self.subcarriers) >= MANY_SUBCARRIERS
        needed = (_PLAUSIBLE if close else CONVINCING) + choices
        return bool(clearly_better(new, old)) and self.evidence_for(other, antennas) > needed

    @cached_property
    def _rate_distortion(self) -> tuple[Array, Array]:
        """The information of a fit to one link, and the rate that it takes, by water-filling."""
        links = self.uplink.reshape(len(self.uplink), -1)
        used = np.flatnonzero(links.any(axis=0))
        links = links[:, used[:: -(-len(used) // _LINKS_SAMPLED)]]
        # A link's own delay is fitted, so it is no part of what must match.
        links = links * ramps(self.subcarriers, -find_slopes(links, self.subcarriers))
        paths = np.maximum(np.linalg.eigvalsh(hermitian(links) @ links), TINY)
        paths /= paths.sum()
        levels = np.geomspace(paths.max(), _BEST_FIT / len(paths), _LEVELS)[:, None]
        misfits = np.minimum(paths, levels).sum(axis=1)
        return -np.log(misfits), np.log(np.maximum(paths / levels, 1)).sum(axis=1)

    def _fit_antennas(self) -> Array:
        return tones((self.user_tones.conj()[:, None] @ self._products)[:, 0], self.subcarriers)

    def _user_series(self) -> Array:
        return (self._products @ self._antenna_tones.conj()[..., None])[..., 0]


def tones(series: Array, subcarriers: Array) -> Array:
    """Return the gain and delay that fit each column of `series`, (F, M), best."""
    turns = ramps(subcarriers, find_slopes(series, subcarriers))
    return turns * (series * turns.conj()).mean(axis=0)


def relative_tones(pairs: Array, subcarriers: Array) -> Array:
    """Return each a_k, up to a common factor, from (F, K, K) values of about a_k conj(a_j)."""
    strengths = power(pairs).sum(axis=0)
    reference = (strengths.sum(axis=0) - strengths.diagonal()).argmax()
    series = pairs[:, :, reference]
    # These are fourth powers of the channel, in which one loud subcarrier would outweigh the band.
    sizes = _relative(np.sqrt(power(series).sum(axis=1)))
    return _phases(tones(series / np.maximum(sizes, 1)[:, None], subcarriers))


def _phases(values: Array) -> Array:
    return np.exp(1j * np.angle(values))


def _balanced(uplink: Array, downlink: Array) -> tuple[Array, Array]:
    """Bring every user and antenna to one power, and quieten subcarriers that stand out."""
    up, down = (unit_scale(values) for values in (uplink, downlink))
    up_power, down_power = power(up), power(down)
    up_levels, down_levels = (
        _relative(powers.sum(axis=(1, 2))) for powers in (up_power, down_power)
    )
    up_weights = (_LOUDEST / np.maximum(up_levels, _LOUDEST)) ** 2
    # Where the uplink is empty, a downlink that was solved from it is loud noise.
    ceiling = _LOUDEST * np.minimum(up_levels, 1)
    down_weights = np.minimum(ceiling * _inverse(down_levels), 1) ** 2
    for values, powers, by_subcarrier in [
        (up, up_power, up_weights),
        (down, down_power, down_weights),
    ]:
        links = np.tensordot(by_subcarrier, powers, 1)
        by_user = _inverse(links.sum(axis=1))
        by_antenna = _inverse(by_user @ links)
        values *= np.sqrt(by_subcarrier[:, None, None] * np.outer(by_user, by_antenna))
    return up, down


def unit_scale(values: Array) -> Array:
    """Return a copy in double precision whose squares can neither overflow nor vanish."""
    values = values.astype(complex, order="C")
    parts = values.view(float)
    parts /= max(parts.max(), -parts.min(), 1e-300)
    return values


def _relative(levels: Array) -> Array:
    return levels / np.median(levels[levels > 0]) if levels.any() else levels


def _inverse(powers: Array) -> Array:
    usable = powers > TINY * powers.max()
    return usable / np.where(usable, powers, 1)
