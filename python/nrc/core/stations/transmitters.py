"""The stages that turn frames into bursts that a radio can send."""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..linalg import TINY
from ..radio import images
from ..radio.events import Events
from ..waveform import ofdm, ranging, reports
from ..waveform.levels import mean_power
from ..waveform.link import PAD, Link
from ..waveform.modulator import Modulator

_HARMFUL_SHARE = 1e-3  # of a burst's samples; fewer may be limited without a warning


class Burst(NamedTuple):
    number: int  # of its frame
    start: int  # the index, in the received stream, of the time at which it must begin
    samples: Array  # (port, time)


class Answer(NamedTuple):
    """How a user is to answer one beacon."""

    polled: bool  # whether to send the signature
    delay: int | None  # samples of advance beyond `head_start`; None sends no uplink yet
    head_start: int
    offset: float  # cycles a sample
    image: complex  # its transmitter's

    def start(self, link: Link) -> int:
        """Samples from the beacon's start to the burst's."""
        if self.polled:
            return link.uplink_start - self.head_start - PAD
        # The blank symbol gives the amplifier its time.
        return self.blank_start(link) - max(PAD - link.symbol_len, 0)

    def blank_start(self, link: Link) -> int:
        return link.blank_start - self.head_start - (self.delay or 0)


class DownlinkTransmitter:
    def __init__(self, link: Link, events: Events) -> None:
        self._events = events
        self._modulators = {
            symbols: Modulator(link, symbols, link.antennas, PAD)
            for symbols in map(link.downlink_symbols, (False, True))
        }

    def samples(self, control: Array, payload: Array, ratios: Array, frame: int) -> Array:
        """Return the base station's burst, (N, time), with its mixers' image `ratios` undone."""
        plain = self._modulators[len(control) + len(payload)].modulate(control, payload)
        samples = images.undo(plain, ratios)
        if samples is plain:
            samples = plain.copy()  # the modulator will write over it
        limit_peaks(samples, self._events, frame)
        return samples


def uplink_samples(
    link: Link, user: int, uplink: Array, answer: Answer, events: Events, frame: int
) -> Array:
    """Return a user's burst, (1, time), round its `uplink`, (symbol, F, 1)."""
    start = answer.start(link)
    blank = answer.blank_start(link) - start
    if answer.delay is None:
        samples = np.zeros((1, link.symbol_len + 2 * PAD), np.complex64)
    else:
        body = _uplink_body(link, user, uplink, answer)
        samples = np.zeros((1, blank + body.shape[1] + PAD), np.complex64)
        samples[:, blank:-PAD] = body
    if answer.polled:
        signature = ofdm.shift_frequency(ranging.signature(link), answer.offset)
        samples[0, PAD : PAD + link.symbol_len] = signature
    limit_peaks(samples, events, frame)
    return samples


def limit_peaks(samples: Array, events: Events, frame: int) -> None:
    if limited := ofdm.limit_peaks(samples):
        detail = f"{limited} samples were limited; raise backoff_db, or lower echo_gain"
        harmful = limited > _HARMFUL_SHARE * samples.size
        events.report("tx_limited", detail, warn=harmful, frame=frame)


def _uplink_body(link: Link, user: int, uplink: Array, answer: Answer) -> Array:
    """At a fixed gain, a far user's echo would pay its path loss twice."""
    head, echo = np.split(uplink, [link.uplink_symbols(False)])
    gain = 1.0
    if link.sets_echo_level and len(echo):
        gain = reports.nearest_gain((mean_power(echo) + TINY) ** -0.5)
    report = reports.encode(link, user, reports.Report(gain, answer.offset, answer.head_start))
    body = ofdm.modulate(link, head, echo * gain, report[..., None])
    return images.undo(
        ofdm.shift_frequency(body, answer.offset), np.full(1, answer.image, np.complex64)
    )
