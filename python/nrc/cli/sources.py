"""The files that calibrate and check read."""

from collections.abc import Sequence
from typing import Any

from ..core.calibration.sounding import Capture
from ..files.recordings import SUFFIXES, Recording
from ..files.soundings import read_measurements
from .progress import Progress

Source = list[Capture] | Recording | dict[str, Any]  # the last is antenna-to-antenna measurements


def read_sources(paths: Sequence[str]) -> list[Source]:
    sources: list[Source] = []
    with Progress("Reading files", len(paths)) as progress:
        for path in paths:
            sources.append(Recording(path) if path.endswith(SUFFIXES) else read_measurements(path))
            progress.advance()
    return sources
