"""The stations flat out, behind stock blocks with default buffers."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.framework.runtime import run
from ..blocks.radio.base_station import base_station
from ..blocks.radio.user_equipment import user_equipment
from ..blocks.simulation.virtual_radio import VirtualRadio
from ..core.antennas import AntennaArray
from ..core.waveform.link import Link
from ..flowgraphs.radio_link import RadioLink, start_frames
from .timing import Timing, best_times

DEFAULT_LINK = Link(AntennaArray.rectangular(2, 4))
_FAST_RATE = 5e6
_ITEM = gr.sizeof_gr_complex
_PAYLOAD = np.random.default_rng(0).bytes(100_003)


@contextlib.contextmanager
def recorded(link: Link, user: int | None) -> Iterator[list[Path]]:
    """Yield a file for each port: one sounding period, as that station heard a link that was up."""
    period = link.sounding_period * link.frame_len
    skipped = -(-start_frames(link) // link.sounding_period) * period
    duration = (skipped + period + 3 * link.frame_len) / link.samp_rate
    live = RadioLink(VirtualRadio(link, duration=duration), [_PAYLOAD] * link.users, repeat=True)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(port)) for port in range(link.antennas if user is None else 1)]
        sinks = [blocks.file_sink(_ITEM, os.fspath(path)) for path in paths]
        for port, sink in enumerate(sinks):
            kept = blocks.skiphead(_ITEM, skipped)
            live.connect((live.sources[user], port), kept, sink)
        run(live)
        for sink, path in zip(sinks, paths, strict=True):
            sink.close()
            os.truncate(path, period * _ITEM)
        del live
        yield paths


def with_payload(top: gr.top_block, link: Link, user: int | None) -> Any:
    """Return a station with default options, connected to all but its radio."""
    if user is not None:
        station = user_equipment(link, user)
        top.connect((station, 1), blocks.null_sink(gr.sizeof_char))
        top.connect((station, 2), blocks.null_sink(_ITEM))
        return station
    base = base_station(link)
    for port in range(link.antennas, link.antennas + link.users):
        top.connect(blocks.vector_source_b(list(_PAYLOAD), True), (base, port))
    return base


def name_of(link: Link, user: int | None) -> str:
    return f"base_station, {link.antennas} x {link.users}" if user is None else "user_equipment"


def default_link(user: int | None, repeats: int) -> Timing:
    return _flat_out(DEFAULT_LINK, user, 40, repeats, "default Link")


def long_frames(periods: int, repeats: int) -> Timing:
    link = Link(DEFAULT_LINK.array, samp_rate=_FAST_RATE, data_symbols=100)
    return _flat_out(link, None, periods, repeats, "100 data symbols")


def large_array(repeats: int) -> Timing:
    options: dict[str, Any] = {"fft_len": 256, "data_symbols": 60, "sounding_period": 32}
    link = Link(AntennaArray.rectangular(4, 8), 8, samp_rate=_FAST_RATE, **options)
    return _flat_out(link, None, 10, repeats, "fft_len 256, 60 data symbols")


def virtual_radio(background: bool, repeats: int) -> Timing:
    """All three stations and the air. Without `background`, time stands still during each fit."""
    link, frames = DEFAULT_LINK, 400
    duration = frames * link.frame_len / link.samp_rate

    def simulate() -> None:
        radio = VirtualRadio(link, duration=duration)
        run(RadioLink(radio, [_PAYLOAD] * link.users, repeat=True, background=background))

    (seconds,) = best_times(repeats, simulate)
    note = f"{seconds / duration:.1f} times as long as real time"
    return Timing(
        f"Virtual radio, 8 x 2, {frames} frames, background={background}",
        seconds,
        "real time",
        duration,
        note,
    )


def _flat_out(link: Link, user: int | None, periods: int, repeats: int, kind: str) -> Timing:
    frames = periods * link.sounding_period
    samples = frames * link.frame_len

    def play(paths: list[Path]) -> tuple[float, int]:
        top, sink = gr.top_block(), blocks.null_sink(_ITEM)
        station, head = with_payload(top, link, user), blocks.head(_ITEM, samples)
        for port, path in enumerate(paths):
            source = blocks.file_source(_ITEM, os.fspath(path), True)
            top.connect(source, *[head] * (port == 0), (station, port))  # one head ends them all
            top.connect((station, port), (sink, port))
        start = time.perf_counter()
        top.start()
        # The clock stops at the last sample. The flowgraph then waits for the last calibration.
        while station.station.receiver.clock.index < samples and not station.error:
            time.sleep(0.005)
        seconds = time.perf_counter() - start
        top.wait()
        if station.error:
            raise station.error
        return seconds, station.events["calibrated" if user is None else "bad_crc"]

    with recorded(link, user) as paths:
        seconds, count = min(play(paths) for _ in range(repeats))
    counted = "calibrations" if user is None else "bad packets"
    return Timing(
        f"{name_of(link, user)}, {kind}, {frames} frames",
        seconds,
        f"real time at {link.samp_rate / 1e6:g} MS/s",
        samples / link.samp_rate,
        f"{samples / seconds / 1e6:.1f} MS/s an antenna, with {count} {counted}",
    )
