"""The tag `radio`: what a receiver block tells the blocks behind it about one frame."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pmt

from ...core.checks import Array
from ...core.stations.transmitters import Answer
from ...core.waveform.beacon import Advice
from ...core.waveform.link import MAX_DELAY, MIN_DELAY, Link
from . import tags
from .frames import Frame
from .messages import time_from_pmt

_NO_DELAY = MAX_DELAY + 1


class BaseNote(NamedTuple):
    """From `uplink_receiver`. The fields are those of its `Turn`."""

    advice: Advice
    present: Array
    echo_gains: Array
    images: Array

    def numbers(self) -> list[complex]:
        delay, image = self.advice
        return [_pack(delay), image, *self.present, *self.echo_gains, *self.images]

    @classmethod
    def parse(cls, link: Link, numbers: Array) -> "BaseNote":
        if len(numbers) != 2 + 2 * link.users + link.antennas:
            raise ValueError
        present, gains, images = np.split(numbers[2:], [link.users, 2 * link.users])
        if gains.real.min() <= 0 or np.abs([numbers[1], *images]).max() >= 1:
            raise ValueError
        advice = Advice(_unpack(numbers[0]), complex(numbers[1]))
        return cls(advice, present != 0, gains.real, images.astype(np.complex64))


class UserNote(NamedTuple):
    """From `downlink_receiver`."""

    answer: Answer

    def numbers(self) -> list[complex]:
        polled, delay, *others = self.answer
        return [polled, _pack(delay), *others]

    @classmethod
    def parse(cls, link: Link, numbers: Array) -> "UserNote":
        polled, delay, head_start, offset, image = numbers.tolist()
        if max(abs(offset), abs(image)) >= 1 or abs(head_start) > link.uplink_start:
            raise ValueError
        return cls(Answer(bool(polled), _unpack(delay), round(head_start.real), offset.real, image))


Note = TypeVar("Note", BaseNote, UserNote)


def to_tag(note: BaseNote | UserNote) -> Any:
    numbers = [complex(number) for number in note.numbers()]
    return pmt.init_c64vector(len(numbers), numbers)


def read(frame: Frame, kind: type[Note], link: Link, report: Callable[..., None]) -> Note | None:
    """Return None if the frame has no note, or a damaged one."""
    value = frame.tags.get(tags.RADIO)
    if value is None:
        return None
    try:
        if not pmt.is_c64vector(value):
            raise ValueError
        numbers = np.array(pmt.c64vector_elements(value), complex)
        if not np.all(np.abs(numbers) < 1e9):
            raise ValueError
        return kind.parse(link, numbers)
    except ValueError:
        report("bad_tag", "radio is not from this link's receiver block", frame=frame.number)
        return None


def require(frame: Frame, kind: type[Note], link: Link, report: Callable[..., None]) -> Note | None:
    """As `read`, but a frame that lacks its note or its time is reported too."""
    if tags.RADIO in frame.tags and time_from_pmt(frame.tags.get(tags.TX_TIME)) is not None:
        return read(frame, kind, link, report)
    detail = "a frame lacks the tags radio and tx_time; begin the chain with the receiver block"
    report("bad_tag", detail, frame=frame.number)
    return None


def _pack(delay: int | None) -> int:
    return _NO_DELAY if delay is None else delay


def _unpack(number: complex) -> int | None:
    return round(number.real) if MIN_DELAY <= number.real <= MAX_DELAY else None
