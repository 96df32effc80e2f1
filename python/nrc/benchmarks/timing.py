"""What a benchmark reports, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Timing:
    """Seconds for the same work, by us and by the reference."""

    work: str
    seconds: float
    reference: str
    reference_seconds: float
    note: str = ""


def best_times(repeats: int, *works: Callable[[], object]) -> list[float]:
    """Return each work's least time. They take turns, so that a busy spell slows them alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for i, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[i] = min(best[i], time.perf_counter() - start)
    return best
