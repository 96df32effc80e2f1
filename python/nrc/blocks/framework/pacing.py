"""Where a simulated radio learns how far its stations are, whatever blocks lie between them.

A source opens a board under its alias. A station finds that alias on the `rx_time` tag, and posts
its progress there. Behind a real radio there is no board, and nothing is posted.
"""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(eq=False)
class Progress:
    """One station's, in seconds on the radio's clock."""

    name: str
    seen: float = -math.inf  # the time up to which it has taken samples in
    promise: float = -math.inf  # no burst that is not in `bursts` will start before this
    bursts: deque[float] = field(default_factory=deque)  # the starts of those on their way


@dataclass
class Board:
    changed: threading.Event  # set after each post
    stations: list[Progress] = field(default_factory=list)


_boards: dict[str, Board] = {}


@contextlib.contextmanager
def opened(alias: str, board: Board) -> Iterator[None]:
    _boards[alias] = board
    try:
        yield
    finally:
        _boards.pop(alias, None)


def find(alias: str) -> Board | None:
    return _boards.get(alias)
