"""Simulated radios, as users set them up and disturb them."""

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ...core import checks
from ...core.archive import PathLike
from ...core.waveform.link import Link
from ...sim.air import Air
from ...sim.hardware import Hardware
from ...sim.impairments import Impairments
from ...sim.propagation import captures_for
from .virtual_radio_clock import AirClock

_SHORTEST_STEP = 16  # samples


class VirtualRadio:
    """Simulated radios for a base station and its users, behind their sources and sinks.

    Time moves in steps of `latency`, and waits for every burst that the stations in this process
    still owe. So a burst is late if the frame leaves a host too little time, and never
    because this computer is slow.

    Args:
        hardware: by default the paper's, with random phases and delays of up to 2 samples.
        taps: Rayleigh paths one sample apart.
        snr_db: the SNR of the pilot at a user, and of all users together at an antenna.
        path_gain_db: the received level against the transmitted one.
        max_offset: each free-running user's oscillator is up to this many Hz off, and its sample
            clock off in proportion. By default 2 kHz, or what the impairments say.
        drift: each chain's phase walks by this many radians in a second, root mean square.
        bits: the converters' resolution.
        latency: the host gets samples in pieces of this many seconds, and can answer a sample
            only once its piece has ended.
        duration: simulated seconds after which the sources end; 0 never ends.
        pace: at most this many simulated seconds in a real one, which stations in other
            processes need. 0 sets no limit while a station is in this process, and else is 1.
        faults: arguments for `inject`, one tuple for each fault.
        channels: measured channels in place of `taps`, as for `ChannelModel`. The seed picks one
            capture.
        impairments: what else the radios do, such as `Impairments.bench()`.
        user_gains_db: each user's own path gain, one for all or one each.
        line_of_sight_db: the power of a direct path over that of the scattered ones.
        doppler, speed: each user's largest Doppler shift in Hz, or else its speed in m/s.
    """

    def __init__(
        self,
        link: Link,
        hardware: Hardware | None = None,
        taps: int = 4,
        snr_db: float = 25.0,
        path_gain_db: float = -15.0,
        max_offset: float | None = None,
        drift: float = 0.02,
        bits: int = 12,
        latency: float = 1e-3,
        duration: float = 0.0,
        pace: float = 0.0,
        faults: Iterable[Sequence[Any]] = (),
        channels: ArrayLike | PathLike | None = None,
        seed: int = 0,
        impairments: Impairments | None = None,
        user_gains_db: ArrayLike = 0.0,
        line_of_sight_db: float | None = None,
        doppler: ArrayLike = 0.0,
        speed: ArrayLike = 0.0,
    ) -> None:
        checks.instance("link", link, Link)
        self.link = link
        hardware = Hardware(random_phases=True, max_delay=2) if hardware is None else hardware
        captures = captures_for(link, channels)
        channel = (
            None if captures is None else captures[checks.integer("seed", seed, 0) % len(captures)]
        )
        self._air = Air(
            *(link, hardware, taps, snr_db, path_gain_db, max_offset, drift, bits, seed, channel),
            *(impairments, user_gains_db, line_of_sight_db, doppler, speed),
        )
        step = max(round(checks.number("latency", latency, 0, 1) * link.samp_rate), _SHORTEST_STEP)
        end = round(checks.number("duration", duration, 0) * link.samp_rate)
        self.clock = AirClock(self._air, step, end, checks.number("pace", pace, 0))
        for fault in faults:
            if (
                isinstance(fault, str)
                or not isinstance(fault, Sequence)
                or not 1 <= len(fault) <= 4
            ):
                raise ValueError(
                    f"faults must hold tuples of (kind, time, user, duration), not {fault!r}"
                )
            self.inject(*fault)

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return self._air.now / self._air.samp_rate

    def inject(
        self,
        kind: str,
        time: float | None = None,
        user: int | None = None,
        duration: float | None = None,
    ) -> None:
        """Cause a fault at a simulated `time` or now, in a user's radio or the base station's.

        For `duration` seconds, by default one frame, an "overflow" loses received samples, a
        "fade" leaves only noise in them, a "late_burst" rejects bursts, and "silence" swallows
        them, and "interference" drowns them. A "phase_jump" gives the radio's chains new phases.
        A "retune" does too, and moves every radio up by 1 MHz. A "gain_step" changes the receive
        chains' gains, a "phase_flip" turns one of them by 180 degrees, and a "time_step" sets the
        radio's clock forward by `duration`, with no tag to say so.
        """
        with self.clock.lock:
            self._air.inject(kind, time, user, duration)

    def set_snr_db(self, snr_db: float) -> None:
        with self.clock.lock:
            self._air.set_snr_db(snr_db)

    def set_drift(self, drift: float) -> None:
        with self.clock.lock:
            self._air.set_drift(drift)

    def set_doppler(self, doppler: ArrayLike) -> None:
        with self.clock.lock:
            self._air.set_doppler(doppler)

    def set_speed(self, speed: ArrayLike) -> None:
        with self.clock.lock:
            self._air.set_speed(speed)
