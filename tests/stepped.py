"""A whole link as plain objects, stepped over the simulated air in one thread."""

import numpy as np
from gnuradio import nrc
from gnuradio.nrc.core.calibration import metrics
from gnuradio.nrc.core.calibration.tracking import Tracker
from gnuradio.nrc.core.stations.base_station import BaseStation
from gnuradio.nrc.core.stations.fitting import Fitter
from gnuradio.nrc.core.stations.transmitters import Burst
from gnuradio.nrc.core.stations.user import User

STEP = 2000  # samples


class SteppedLink:
    """`radio` are `VirtualRadio`'s options. `user_links` gives users a Link of their own."""

    def __init__(self, link, base=None, user=None, user_links=None, **radio):
        self.link, self.radio = link, nrc.VirtualRadio(link, **{"snr_db": 30} | radio)
        self.air, base = self.radio.clock.air, base or {}
        tracker = Tracker(link, calibration=base.get("calibration"))
        self.base = BaseStation(link, Fitter(tracker), **base)
        links = user_links or [link] * link.users
        self.users = [User(each, number, **user or {}) for number, each in enumerate(links)]
        self.stations = {None: self.base, **dict(enumerate(self.users))}
        self.events = {who: [] for who in self.stations}
        self.sent, self.symbols = {}, [{} for _ in self.users]
        self.base.on_data = self.sent.__setitem__
        self.offered, self.received = ([bytearray() for _ in self.users] for _ in range(2))
        self._rng = np.random.default_rng(0)

    @property
    def frame_time(self):
        return self.link.frame_len / self.link.samp_rate

    def run(self, frames):
        end = self.air.now + frames * self.link.frame_len
        while self.air.now < end:
            self._offer_bytes()
            for who, pieces in self.air.advance(STEP).items():
                for piece in pieces if who in self.stations else ():
                    self._feed(who, piece)
        return self

    def sinr_db(self, first):
        """(frame, user), from frame `first` to the last that anyone received. Lost ones get -30."""
        last = max(max(symbols, default=first) for symbols in self.symbols)
        levels = []
        for number in (number for number in self.sent if first <= number <= last):
            lost = np.zeros_like(self.sent[number][..., 0])
            heard = np.stack([symbols.get(number, lost) for symbols in self.symbols], axis=-1)
            levels.append(metrics.sinr_to_db(metrics.user_sinr(heard, self.sent[number])))
        return np.array(levels)

    def weaker_sinr_db(self, first):
        return -10 * np.log10((10 ** (-self.sinr_db(first) / 10)).mean(axis=0).max())

    def said(self, who, name):
        """The fields of each event of that name."""
        return [event.fields for event in self.events[who] if event.name == name]

    def _offer_bytes(self):
        payload = self.base.payload
        for offered, waiting in zip(self.offered, payload.waiting, strict=True):
            if len(waiting) < payload.capacity:
                more = self._rng.bytes(payload.capacity)
                offered += more
                waiting += more

    def _feed(self, who, piece):
        station = self.stations[who]
        clock = station.receiver.clock
        if piece.tagged:
            clock.set_rate(piece.samp_rate)
            clock.set_center_freq(piece.center_freq)
            clock.set_time(piece.time)
        with np.errstate(all="ignore"):
            for result in station.receive(piece.samples):
                if isinstance(result, Burst):
                    if not self.air.transmit(who, clock.time(result.start), result.samples):
                        station.events.report("late_burst", "")
                elif isinstance(result, bytes):
                    self.received[who] += result
                else:
                    self.symbols[who][result.number] = result.symbols
        self.events[who] += station.events.take()
