"""What is known of one user, and the rules by which its next uplink is believed or not."""

from dataclasses import dataclass
from typing import NamedTuple

_SETTLED = 4  # uplinks before a track's errors mean something
_AVERAGING = 0.1  # the newest uplink's weight in running means
_UNEASE = 2.0  # an error or a noise this many times the usual calls for new filters
_SURPRISE = 10.0  # an error this many times the usual ends a track,
_LEAST_SURPRISE = 1e-3  # unless it is a smaller share of the channel than this
_LEAST_LIKENESS = 0.2  # an uplink that is less like its prediction is another channel
_BURST = 4.0  # a noise this many times the usual is a burst of interference
_SPOILT = 0.1  # an uplink with this share of noise, from such a burst, is left out
_COASTING = 4  # frames for which the prediction may stand in for such uplinks
_RESTFUL_NOISE = 4e-3  # a smoothed uplink with a larger share of noise needs averaging with all


class Reading(NamedTuple):
    """One user's uplink beside its prediction. The energies are summed over nodes and antennas."""

    level: float  # the energy of the uplink, noise included
    noise: float  # of its noise,
    passed: float  # and of the noise that smoothing leaves
    removed: float  # of what smoothing took away
    error: float  # of the smoothed uplink's difference from the prediction
    doubt: float  # of the prediction's error, as the Doppler spectrum has it
    likeness: float  # the squared correlation of uplink and prediction, from 0 to 1


@dataclass
class Track:
    """A user's run of uplinks that continue one another."""

    last_frame: int
    noise: float  # the usual, as in a Reading
    uplinks: int = 1
    excess: float = 1.0  # the errors that were met, over those that were foreseen

    @property
    def settled(self) -> bool:
        return self.uplinks >= _SETTLED

    def usual_error(self, reading: Reading) -> float:
        return (reading.doubt + reading.passed) * max(self.excess, 1)

    def is_sure(self, reading: Reading) -> bool:
        """Whether the prediction was good enough that a change of the channel would show."""
        return self.settled and _SURPRISE * self.usual_error(reading) < reading.level

    def is_surprised(self, reading: Reading) -> bool:
        least = max(_SURPRISE * self.usual_error(reading), _LEAST_SURPRISE * reading.level)
        return self.settled and reading.error > least

    def is_uneasy(self, reading: Reading) -> bool:
        """Whether the user moves otherwise than its Doppler spectrum says."""
        return reading.error > _UNEASE * self.usual_error(reading)

    def has_usual_noise(self, reading: Reading) -> bool:
        return 1 / _UNEASE < reading.noise / self.noise < _UNEASE

    def is_calm(self, reading: Reading) -> bool:
        """Whether the channel is known so well, and so much as foreseen, that it may rest."""
        clear = reading.passed < _RESTFUL_NOISE * reading.level
        return clear and self.has_usual_noise(reading) and not self.is_uneasy(reading)

    def is_spoilt(self, frame: int, level: float, noise: float) -> bool:
        """Whether a burst of interference has made an uplink worth less than the prediction."""
        recent = self.uplinks > 1 and frame - self.last_frame <= _COASTING
        return recent and noise > max(_BURST * self.noise, _SPOILT * level)

    def continues(self, reading: Reading) -> bool:
        clean = 1 - reading.noise / reading.level
        return reading.likeness > _LEAST_LIKENESS * clean and not self.is_surprised(reading)

    def extend(self, frame: int, reading: Reading) -> None:
        excess = reading.error / (reading.doubt + reading.passed)
        self.excess += _AVERAGING * (min(excess, _SURPRISE) - self.excess)
        self.noise += _AVERAGING * (min(reading.noise, _BURST * self.noise) - self.noise)
        self.uplinks += 1
        self.last_frame = frame
