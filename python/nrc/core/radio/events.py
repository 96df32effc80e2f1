"""What a stage has to tell. Stages only note events; a block publishes them."""

from collections import Counter
from typing import Any, NamedTuple


class Event(NamedTuple):
    name: str
    detail: str
    times: int
    warn: bool
    fields: dict[str, Any]


class Events:
    """Events not yet taken, and the `counts` of all so far."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._new: list[Event] = []

    def report(
        self, name: str, detail: str, count: int = 1, warn: bool = True, **fields: Any
    ) -> None:
        self.extend([Event(name, detail, count, warn, fields)])

    def extend(self, events: list[Event]) -> None:
        for event in events:
            self.counts[event.name] += event.times
        self._new += events

    def take(self) -> list[Event]:
        new, self._new = self._new, []
        return new
