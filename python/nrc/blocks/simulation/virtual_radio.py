"""The clock that joins virtual sources and sinks through the simulated air."""

import threading
import time
import weakref
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from numpy.typing import ArrayLike

from ...core import checks
from ...core.archive import PathLike
from ...core.checks import Array
from ...core.waveform.link import Link
from ...sim.air import Air
from ...sim.hardware import Hardware
from ...sim.propagation import captures_for
from ..radio.station import stations_behind

_PATIENCE = 2.0  # seconds without progress, after which time moves on regardless
_FIRST_WAIT = 1.0  # seconds for a source's station to show itself


class VirtualRadio:
    """Simulated radios for a base station and its users, behind their sources and sinks.

    Time moves in steps of `latency`, and each step waits until the stations in this process have
    answered the last. So a burst is late if the frame leaves a host too little time, and never
    because this computer is slow.

    Args:
        hardware: by default the paper's, with random phases and delays of up to 2 samples.
        taps: Rayleigh paths one sample apart, fixed for the whole run.
        snr_db: the SNR of the pilot at a user, and of all users together at an antenna.
        path_gain_db: the received level against the transmitted one.
        max_offset: each free-running user's oscillator is up to this many Hz off, and its sample
            clock off in proportion.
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
    """

    def __init__(
        self,
        link: Link,
        hardware: Hardware | None = None,
        taps: int = 4,
        snr_db: float = 25.0,
        path_gain_db: float = -15.0,
        max_offset: float = 2000.0,
        drift: float = 0.02,
        bits: int = 12,
        latency: float = 1e-3,
        duration: float = 0.0,
        pace: float = 0.0,
        faults: Iterable[Sequence[Any]] = (),
        channels: ArrayLike | PathLike | None = None,
        seed: int = 0,
    ) -> None:
        checks.instance("link", link, Link)
        self.link = link
        hardware = Hardware(random_phases=True, max_delay=2) if hardware is None else hardware
        captures = captures_for(link, channels)
        channel = (
            None if captures is None else captures[checks.integer("seed", seed, 0) % len(captures)]
        )
        self._air = Air(
            link, hardware, taps, snr_db, path_gain_db, max_offset, drift, bits, seed, channel
        )
        self._step = max(round(checks.number("latency", latency, 0, 1) * link.samp_rate), 16)
        self._end = round(checks.number("duration", duration, 0) * link.samp_rate)
        self._pace = checks.number("pace", pace, 0)
        self._sources: dict[int | None, Any] = {}
        self._sinks: dict[int | None, Any] = {}
        self._alone: weakref.WeakSet[Any] = weakref.WeakSet()  # sources that feed no station
        self._lock = threading.Lock()
        self._progress = threading.Event()
        self._thread: threading.Thread | None = None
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
        return self._air.now / self.link.samp_rate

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
        them. A "phase_jump" gives the radio's chains new phases. A "retune" does too, and
        moves every radio up by 1 MHz.
        """
        with self._lock:
            self._air.inject(kind, time, user, duration)

    def _transmit(self, user: int | None, when: Fraction, samples: Array) -> bool:
        with self._lock:
            return self._air.transmit(user, when, samples)

    def _attach(self, ends: dict[int | None, Any], user: int | None, block: Any) -> bool:
        """Return False if that radio has such a block running already."""
        with self._lock:
            return ends.setdefault(user, block) is block

    def _detach(self, ends: dict[int | None, Any], user: int | None, block: Any) -> None:
        with self._lock:
            if ends.get(user) is block:
                del ends[user]
            thread = None if self._sources else self._thread
        self._progress.set()
        if thread:
            thread.join()
            self._thread = None

    def _wind(self) -> None:
        """Start the clock. Sources call this from `work`, by when every block has started."""
        with self._lock:
            if self._thread is None:
                self._thread = threading.Thread(target=self._tick, name="nrc air", daemon=True)
                self._thread.start()

    def _tick(self) -> None:
        ending: Exception | None = None
        try:
            while self._sources and not 0 < self._end <= self._air.now:
                began = time.monotonic()
                with self._lock:
                    received = self._air.advance(self._step)
                    sources = dict(self._sources)
                for user, source in sources.items():
                    source._deliver(received[user])
                in_step = self._wait_for_stations(began)
                pace = self._pace or (0 if in_step else 1)
                due = began + (self._step / self.link.samp_rate / pace if pace else 0)
                while self._sources and (left := due - time.monotonic()) > 0:
                    time.sleep(min(left, 0.05))
        except Exception as error:
            ending = error
        for source in list(self._sources.values()):
            source._end(ending)

    def _wait_for_stations(self, began: float) -> bool:
        """Wait until all has settled. Return whether any station is in this process."""
        heard = began
        while True:
            self._progress.clear()
            found, settled, working = False, True, False
            for user, source in list(self._sources.items()):
                stations = stations_behind(source.alias())
                found |= bool(stations)
                if source._delivered > source._produced[-1]:
                    settled, working = False, True
                elif stations:
                    settled &= all(
                        self._answered(s, source, self._sinks.get(user)) for s in stations
                    )
                    working |= any(block._busy for s in stations for block in s._feeds)
                elif source._delivered and source not in self._alone:
                    settled = False
                    if time.monotonic() - began > _FIRST_WAIT:
                        self._alone.add(source)
            if settled or (not working and time.monotonic() - heard > _PATIENCE):
                return found
            if self._progress.wait(0.02) or working:
                heard = time.monotonic()

    def _answered(self, station: Any, source: Any, sink: Any) -> bool:
        if not station._settled(source._delivered, self._progress.set):
            return False
        return sink is None or (
            sink._consumed[0] >= station._transmitter._produced[0] and not sink._busy
        )
