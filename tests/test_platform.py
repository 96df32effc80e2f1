"""The traps of GNU Radio 3.10 for Python blocks, one test each."""

import gc
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    listen,
    noise,
    post,
    small_link,
    source,
    through,
    uplink_frames,
)
from gnuradio.nrc.blocks.framework.runtime import live_blocks
from gnuradio.nrc.core import blas
from numpy.testing import assert_array_equal
from support import model, shell
from threadpoolctl import threadpool_info, threadpool_limits

LINK = small_link()


def failing(*_):
    raise ZeroDivisionError


def test_a_bug_in_work_ends_the_flowgraph_and_reaches_the_caller():
    block = nrc.ue_echo(LINK)
    block._process = failing
    length = LINK.beacon_symbols * 48
    with pytest.raises(ZeroDivisionError):
        through(block, source(noise(0, length), [(0, "packet_len", length)], repeat=True))


def test_a_bug_in_a_message_handler_does_too():
    block = nrc.pilot_transmitter(LINK)
    block.request = failing
    post(block, "request", pmt.PMT_T)
    top = gr.top_block()
    top.connect(block, blocks.null_sink(8))
    with pytest.raises(ZeroDivisionError):
        nrc.run(top, 60)


def test_an_endless_flowgraph_times_out():
    top = gr.top_block()
    top.connect(nrc.pilot_transmitter(LINK), blocks.null_sink(8))
    with pytest.raises(TimeoutError):
        nrc.run(top, 0.2)


def test_blocks_that_only_connect_holds_survive_collection():
    program = """
import gc
from gnuradio import blocks, gr, nrc
link = nrc.Link(nrc.AntennaArray.rectangular(2, 2))
top, sink = gr.top_block(), blocks.vector_sink_c()
top.connect(nrc.pilot_transmitter(link, 3), nrc.downlink_channel(nrc.ChannelModel(link)), sink)
user = nrc.user_equipment(link)
top.connect(blocks.vector_source_c([0] * 999), user, blocks.null_sink(8))
top.connect((user, 1), blocks.null_sink(1))
del user
gc.collect()
top.run()
print(len(sink.data()))
"""
    assert shell(sys.executable, "-c", program).stdout == f"{(3 * 4 + 4) * 96 * 2}\n"


def test_blocks_and_their_buffers_are_freed_with_their_flowgraph():
    def buffers():
        return len(re.findall(r"SYSV|gnuradio-\d", Path("/proc/self/maps").read_text()))

    gc.collect()
    before = len(live_blocks()), buffers()
    nrc.compare_on_symbols(model(), frames=2)
    nrc.compare_on_radios(small_link(), frames=1)
    gc.collect()
    assert (len(live_blocks()), buffers()) == before


@pytest.mark.parametrize("chunk", [1000, 10_000_000])
def test_huge_odd_frames_pass_whole_between_stock_blocks_with_no_warning(chunk, capfd):
    channel = nrc.ChannelModel(
        nrc.Link(nrc.AntennaArray.rectangular(1, 7), 3, occupied_carriers=range(13))
    )
    top, sink, length = gr.top_block(), blocks.vector_sink_c(), 1001 * 13 * 3
    top.connect(
        blocks.vector_source_c([1] * (3 * length)),
        blocks.stream_to_tagged_stream(8, 1, length, "packet_len"),
        nrc.uplink_channel(channel),
        blocks.multiply_const_cc(2),
        sink,
    )
    nrc.run(top, 60, chunk)
    assert len(sink.data()) == 3 * 1001 * 13 * 7
    assert [tag.offset for tag in sink.tags() if str(tag.key) == "packet_len"] == [
        0,
        91_091,
        182_182,
    ]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("chunk", [1, 64, 10_000_000])
def test_two_inputs_fed_by_one_stream_do_not_stall_on_frames_larger_than_a_buffer(chunk):
    length = 200 * 48
    data, monitor, top = frame_source([noise(0, length)]), nrc.link_monitor(LINK), gr.top_block()
    channel = nrc.ChannelModel(LINK)
    top.connect(data, nrc.uplink_channel(channel), nrc.downlink_channel(channel), monitor)
    top.connect(data, (monitor, 1))
    top.connect(monitor, blocks.null_sink(8))
    nrc.run(top, 100, chunk)
    assert monitor.summary()["symbols"] == [length // 2] * 2


def test_foreign_tags_do_not_spread():
    data = frame_source(noise(0, 2, 6, 24, 2), {0: {"mine": 1}})
    estimates = frame_source(noise(1, 2, 24, 6, 2), {1: {"yours": 2}})
    (out,) = through(nrc.precoder(LINK), data, estimates)
    assert [set(tags) for tags in out.tags.values()] == [{"packet_len", "frame"}] * 2


def test_a_finite_run_ends_and_delivers_its_last_message():
    for _ in range(20):
        top, block = gr.top_block(), nrc.estimator(LINK, "iterative")
        messages = listen(top, block, "calibration")
        through(block, frame_source(uplink_frames(nrc.ChannelModel(LINK), [0, 1])), top=top)
        assert len(messages()) == 1


def test_a_seeded_flowgraph_gives_the_same_bytes_at_any_chunk_size():
    runs = [
        nrc.compare_on_symbols(model(), 4, max_noutput_items=n) for n in (10**7, 10**7, 4096, 13)
    ]
    for run in runs:
        assert run.symbols["calibrated"].shape == (4, 40, 10, 4)
        assert_array_equal(run.symbols["calibrated"], runs[0].symbols["calibrated"])


def test_a_stopped_flowgraph_starts_again_and_leaves_no_thread():
    before = threading.active_count()
    top, sink = gr.top_block(), blocks.vector_sink_c()
    channel = nrc.ChannelModel(LINK)
    chain = [nrc.downlink_channel(channel), nrc.ue_echo(LINK), nrc.uplink_channel(channel)]
    top.connect(nrc.pilot_transmitter(LINK), *chain, nrc.estimator(LINK, background=True), sink)
    for _ in range(2):
        sink.reset()
        with pytest.raises(TimeoutError):
            nrc.run(top, 1)
        assert len(sink.data())
    assert (
        len([t for t in threading.enumerate() if not isinstance(t, threading._DummyThread)])
        <= before
    )


def test_the_pmt_codec_keeps_shapes_and_numpy_scalars():
    value = {
        "matrix": noise(0, 2, 3),
        "scalar": np.float32(0.5),
        "list": [np.int64(1), "two", None],
    }
    back = nrc.from_pmt(pmt.deserialize_str(pmt.serialize_str(nrc.to_pmt(value))))
    assert_array_equal(back.pop("matrix"), value.pop("matrix"))
    assert back == value


def test_blas_has_one_thread_while_blocks_run_and_gets_them_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.setattr(blas, "_holders", 0)  # as if no fixture held the limit
    monkeypatch.setattr(blas, "_limit", None)
    block, seen = nrc.uplink_channel(nrc.ChannelModel(LINK)), []
    block._process = lambda frame: seen.append(threads())
    with threadpool_limits(2):
        through(block, frame_source([noise(0, 48)]))
        assert (seen, threads()) == ([{1}], {2})
    monkeypatch.undo()
