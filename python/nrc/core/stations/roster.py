"""What the base station knows of each user, from signatures and reports."""

from dataclasses import dataclass, field

import numpy as np

from ..checks import Array
from ..linalg import TINY, to_db
from ..radio import images
from ..waveform import ranging, reports
from ..waveform.beacon import Advice
from ..waveform.link import MIN_DELAY, Link
from ..waveform.pilots import UplinkEstimate

_PATIENCE = 4  # polls that a user may miss before it counts as gone
_EAGER_POLLS, _POLLS_A_CHECK = 4, 16
_SAME_DELAY = 2  # samples


@dataclass
class _User:
    delay: float | None = None  # as it is advised
    last_found: float | None = None
    confirmed: bool = False  # whether its last two signatures agree
    missed: int = _PATIENCE
    images_measured: int = 0
    report: reports.Report | None = None
    echo_gain: float = 1.0  # of its last echo whose report was read
    snr_db: float | None = None
    image: images.Images = field(default_factory=lambda: images.Images(1))


class Roster:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._users = [_User() for _ in range(link.users)]

    @property
    def present(self) -> Array:
        """The users whose signature has been heard lately. Any other pilot is only leakage."""
        return np.array([user.missed < _PATIENCE for user in self._users])

    @property
    def all_reported(self) -> bool:
        return all(user.report for user in self._users if user.missed < _PATIENCE)

    @property
    def echo_gains(self) -> Array:
        return np.array([user.echo_gain for user in self._users])

    def advice(self, frame: int) -> Advice:
        user = self._users[ranging.advised_user(self._link, frame)]
        return Advice(
            None if user.delay is None else round(user.delay), complex(user.image.ratios[0])
        )

    def wants_signature(self, frame: int) -> bool:
        """A delay that has been confirmed is only checked now and then."""
        user = self._users[ranging.polled_user(self._link, frame)]
        settled = user.confirmed and user.images_measured >= _EAGER_POLLS
        return not settled or frame // self._link.users % _POLLS_A_CHECK == 0

    def take_signature(self, frame: int, slot: Array) -> None:
        """Take the ranging slot, (N, time), that answers the beacon of `frame`."""
        link, user = self._link, self._users[ranging.polled_user(self._link, frame)]
        found, last = ranging.find_delay(link, slot), user.last_found
        user.last_found = found
        user.confirmed = found is not None and last is not None and abs(found - last) < _SAME_DELAY
        user.missed = user.missed + 1 if found is None else 0
        # One signature may have been hit by interference, so a change must be seen twice.
        if user.confirmed or user.delay is None or user.missed >= _PATIENCE:
            user.delay = found
        if found is not None and user.confirmed and user.report:
            user.images_measured += 1
            samples = slot[:, round(found) - MIN_DELAY :][:, : link.symbol_len]
            user.image.update(*images.measure_signature(link, samples, user.report.offset), 0)

    def take_reports(self, symbols: Array, uplink: UplinkEstimate, echoed: bool) -> None:
        """Take the report symbols, (symbol, F, N), behind that uplink."""
        for number, report in reports.decode(self._link, symbols, uplink).items():
            self._users[number].report = report
            if echoed:
                self._users[number].echo_gain = report.echo_gain
        noise = uplink.noise * self._link.users + TINY  # on one antenna, subcarrier and symbol
        for user, heard, level in zip(self._users, uplink.heard, uplink.powers, strict=True):
            user.snr_db = to_db((level - uplink.noise) / noise) if heard else None

    def measurements(self) -> dict[str, list[float | None]]:
        """Each user's SNR, round-trip delay in samples and frequency offset in Hz."""
        found: dict[str, list[float | None]] = {"snr_db": [], "delay": [], "frequency_offset": []}
        for user, present in zip(self._users, self.present, strict=True):
            report = user.report if present else None
            early = report.head_start if report else 0
            found["snr_db"].append(user.snr_db if present else None)
            found["delay"].append(None if user.delay is None else user.delay + early)
            found["frequency_offset"].append(
                report.offset * self._link.samp_rate if report else None
            )
        return found
