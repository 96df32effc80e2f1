"""What radios on a bench do to a signal, beyond being not quite reciprocal."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..core import checks

_MAX_SAMPLES = 100_000
_LEVELS = {  # the highest of each, in dB
    "image_db": -6,
    "leakage_db": 20,
    "dc_db": 60,
    "distortion_db": -10,
    "own_burst_db": 100,
    "tone_db": 100,
}


@dataclass(frozen=True)
class Impairments:
    """The flaws of virtual radios. All are off by default; `bench()` turns on the usual ones.

    "The signal" is the pilot's mean power at a user whose path gain is 0 dB, from which the SNR
    counts too. A level of None is off.

    Args:
        base_filter_delay: samples by which the base station's filters delay, each way.
        user_filter_delay: the same for users: one number, or several that they take in turn.
        lost_tail: samples at a burst's end that never leave.
        warm_up: samples at a burst's start over which its amplitude rises from nothing.
        max_offset: Hz by which a free-running user may be off, unless the radio is given its own.
        image_db: each mixer's image, against what passes through it.
        leakage_db: each transmitter's carrier during a burst, against its power at the back-off.
        dc_db: each receiver's DC, against the signal.
        phase_noise_deg: each mixer's own phase noise, root mean square.
        phase_noise_bandwidth: Hz beyond which that noise falls by 20 dB a decade.
        distortion_db: each amplifier's distortion of OFDM at the link's back-off.
        ripple_db: each chain's gain ripple either way, where the hardware's is less.
        own_burst_db: the gain from each transmitter to its own receiver, which then clips.
        tone_db: each steady tone at each receiver, against the signal.
        tone_frequencies: the tones, in Hz from the centre. The seed picks one if none is given.
        interference_rate: bursts of wideband interference a second at each radio, at random.
        interference_duration: their length in seconds.
        interference_db: their level against the signal, and that of injected ones.
        master_clock: Hz. The sample rate is the nearest whole fraction of it, and bursts and
            restarts fall on its ticks, between samples. None ticks once a sample.
        restart_delay: seconds from the end of an overflow until the stream starts again.
    """

    base_filter_delay: float = 0.0
    user_filter_delay: float | Sequence[float] = 0.0
    lost_tail: int = 0
    warm_up: int = 0
    max_offset: float | None = None
    image_db: float | None = None
    leakage_db: float | None = None
    dc_db: float | None = None
    phase_noise_deg: float = 0.0
    phase_noise_bandwidth: float = 10e3
    distortion_db: float | None = None
    ripple_db: float = 0.0
    own_burst_db: float | None = None
    tone_db: float | None = None
    tone_frequencies: Sequence[float] = ()
    interference_rate: float = 0.0
    interference_duration: float = 1e-3
    interference_db: float = 10.0
    master_clock: float | None = None
    restart_delay: float = 0.0

    def __post_init__(self) -> None:
        for name, low, high in [
            ("base_filter_delay", 0, _MAX_SAMPLES),
            ("phase_noise_deg", 0, 180),
            ("ripple_db", 0, 20),
            ("interference_rate", 0, 10_000),
            ("interference_db", -300, 100),
            ("restart_delay", 0, 10),
        ]:
            checks.number(name, getattr(self, name), low, high)
        for name, high in _LEVELS.items():
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), -200, high)
        checks.positive("phase_noise_bandwidth", self.phase_noise_bandwidth)
        checks.positive("interference_duration", self.interference_duration)
        if self.max_offset is not None:
            checks.number("max_offset", self.max_offset, 0)
        if self.master_clock is not None:
            checks.positive("master_clock", self.master_clock)

        delays = _numbers("user_filter_delay", self.user_filter_delay, 0, _MAX_SAMPLES)
        if not delays:
            raise ValueError("user_filter_delay is empty; give 0 for no delay")
        self.__dict__.update(
            user_filter_delay=delays if len(delays) > 1 else delays[0],
            lost_tail=checks.integer("lost_tail", self.lost_tail, 0, _MAX_SAMPLES),
            warm_up=checks.integer("warm_up", self.warm_up, 0, _MAX_SAMPLES),
            tone_frequencies=_numbers("tone_frequencies", self.tone_frequencies, -1e12, 1e12),
        )
        if self.tone_frequencies and self.tone_db is None:
            raise ValueError("tone_frequencies needs a level; give tone_db")

    @classmethod
    def bench(cls) -> "Impairments":
        """Ordinary radios on a bench. Change single values with `dataclasses.replace`."""
        return cls(
            base_filter_delay=18,
            user_filter_delay=(18, 30),
            lost_tail=20,
            warm_up=40,
            max_offset=7e3,
            image_db=-40,
            leakage_db=-30,
            dc_db=-20,
            phase_noise_deg=1,
            distortion_db=-40,
            ripple_db=0.5,
            own_burst_db=20,
        )

    def filter_delay(self, user: int | None) -> float:
        """The samples by which a user's radio, or with None the base station's, delays each way."""
        if user is None:
            return self.base_filter_delay
        delays = self.user_filter_delay
        return delays[user % len(delays)] if isinstance(delays, Sequence) else delays


def _numbers(
    name: str, value: float | Sequence[float], low: float, high: float
) -> tuple[float, ...]:
    values = checks.numeric(name, value).ravel().tolist()
    return tuple(checks.number(name, each, low, high) for each in values)
