"""The files that calibrate and check read."""

from collections.abc import Sequence
from typing import Any

from ..core.calibration.sounding import Capture, LinkSounding
from ..core.waveform import pilots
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


def recorded_soundings(recording: Recording) -> list[Capture]:
    """Return those of a recording's soundings in which any user was heard."""
    link = recording.link
    soundings: list[Capture] = []
    for job in recording.jobs():
        uplink = pilots.read_uplink(link, job.frame)
        if uplink.heard.any():
            sounding = pilots.read_sounding(link, job.frame, uplink.scaled("ls"))
            soundings.append(LinkSounding(sounding, job.echo_gains, job.earlier))
    if not soundings:
        raise ValueError("the recording holds only noise; check that the users were on the air")
    return soundings
