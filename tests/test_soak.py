"""Long runs: ./run test -m slow"""

import gc
import os
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, nrc
from gnuradio.nrc.blocks.framework.qa_harness import radio_link
from gnuradio.nrc.core.waveform import packets
from gnuradio.nrc.sim.faults import FAULTS

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def memory_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def threads_and_files():
    tasks = list(Path("/proc/self/task").iterdir())
    return len(tasks), len(os.listdir("/proc/self/fd"))


def endless_link(radio):
    """A link that stores nothing. Returns the flowgraph and each user's sink."""
    link, top = radio.link, gr.top_block()
    base, sinks = nrc.base_station(link), []
    for user in [None, *range(link.users)]:
        station = base if user is None else nrc.user_equipment(link, user)
        source, sink = nrc.virtual_radio_source(radio, user), nrc.virtual_radio_sink(radio, user)
        for port in range(link.antennas if user is None else 1):
            top.connect((source, port), (station, port), (sink, port))
        top.msg_connect(sink, "async_msgs", station, "async_msgs")
        if user is not None:
            sinks.append(blocks.null_sink(1))
            top.connect(blocks.null_source(1), (base, link.antennas + user))
            top.connect((station, 1), sinks[-1])
    return top, sinks


def test_memory_stays_flat_through_ten_thousand_frames_with_faults():
    link, rng = radio_link(), np.random.default_rng(0)
    frame = link.frame_len / link.samp_rate
    kinds = [kind for kind in FAULTS if kind != "time_step"]  # which no station can see
    faults = [
        (kinds[i % len(kinds)], (100 * i + 50 + rng.random()) * frame, rng.choice([None, 0, 1]))
        for i in range(100)
    ]
    radio = nrc.VirtualRadio(link, faults=faults, duration=10_010 * frame)
    top, sinks = endless_link(radio)
    top.start()
    memory, delivered = [], []
    for thousand in range(1, 11):
        while radio.time < 1000 * thousand * frame:
            time.sleep(0.05)
        memory.append(memory_mb())
        delivered.append(min(sink.nitems_read(0) for sink in sinks) / packets.capacity(link))
    top.wait()
    print(np.round(memory), np.diff(delivered))
    assert memory[-1] - memory[2] < 5
    assert np.diff(delivered).min() > 800


def test_a_hundred_starts_and_stops_leak_no_thread():
    def cycle(count):
        for i in range(count):
            top, _ = endless_link(nrc.VirtualRadio(radio_link()))
            top.start()
            time.sleep(0.02 * (i % 10))
            top.stop()
            top.wait()
        del top
        gc.collect()
        time.sleep(0.5)
        return threads_and_files()

    before = cycle(3)
    assert cycle(100) == before
