"""The virtual radio paces flowgraphs other than the stations' own, and they survive restarts."""

import numpy as np
import pytest
from gnuradio import analog, blocks, channels, digital, filter, gr, nrc
from gnuradio.nrc.blocks.framework.frame_sink import FrameSink
from gnuradio.nrc.blocks.framework.qa_harness import listen, noise, radio_link
from gnuradio.nrc.blocks.simulation import virtual_radio_clock
from gnuradio.nrc.core.calibration import metrics
from gnuradio.nrc.core.waveform import packets
from gnuradio.nrc.flowgraphs.radio_link import RadioLink
from support import wait_until

LINK = radio_link()
FRAME = LINK.frame_len / LINK.samp_rate
PAYLOAD = np.random.default_rng(0).bytes(2_000_000)


def four_blocks(radio, data):
    """The paper's blocks between virtual radios. Returns the estimator and each user's sink."""
    link, top = radio.link, gr.top_block()
    source, sink = nrc.virtual_radio_source(radio), nrc.virtual_radio_sink(radio)
    receiver, transmitter = nrc.uplink_receiver(link), nrc.downlink_transmitter(link)
    for port in range(link.antennas):
        top.connect((source, port), (receiver, port))
        top.connect((transmitter, port), (sink, port))
    estimator, precoder = nrc.estimator(link, track=True), nrc.precoder(link, pilot=True)
    top.connect(receiver, estimator, nrc.pilot_transmitter(link, clocked=True), transmitter)
    top.msg_connect(estimator, "request", receiver, "request")
    framer = blocks.stream_to_tagged_stream(8, 1, link.data_len, "packet_len")
    top.connect(blocks.vector_source_c(data.ravel(), True), framer, precoder, (transmitter, 1))
    top.connect(estimator, (precoder, 1))
    sinks = [FrameSink(link, 1) for _ in range(link.users)]
    for user, symbols in enumerate(sinks):
        downlink = nrc.downlink_receiver(link, user, decisions=False)
        answer = [nrc.ue_echo(link, user), nrc.uplink_transmitter(link, user)]
        top.connect(nrc.virtual_radio_source(radio, user), downlink, *answer)
        top.connect(answer[-1], nrc.virtual_radio_sink(radio, user))
        top.connect((downlink, 1), symbols)
    nrc.run(top, 100)
    return estimator, sinks


def bench(frames):
    flaws = nrc.Impairments.bench()
    return nrc.VirtualRadio(LINK, snr_db=30, duration=frames * FRAME, impairments=flaws, seed=1)


def test_the_four_blocks_carry_any_symbols():
    data = noise(0, LINK.data_symbols, 96, 2)
    heard = np.concatenate([sink.frames[12] for sink in four_blocks(bench(16), data)[1]], axis=-1)
    assert metrics.sinr_to_db(metrics.user_sinr(heard, data)).min() > 22


def test_the_four_blocks_reach_the_stations_calibration():
    idle = np.stack([packets.encode(LINK, user, 0, b"") for user in range(2)], axis=-1)
    estimator, _ = four_blocks(bench(18), idle)
    stations = RadioLink(bench(18), [b"", b""])
    nrc.run(stations, 100)
    assert estimator.events["calibrated"] == stations.base.events["calibrated"] > 1
    assert nrc.calibration_error_db(estimator.calibration, stations.base.calibration) < -60


def link_behind(*stock, frames=16):
    """A link whose user 0 hears its radio through `stock`."""
    radio = nrc.VirtualRadio(LINK, duration=frames * FRAME, seed=1)
    top = RadioLink(radio, [PAYLOAD[:20_000]] * 2, memory=1)
    top.disconnect(top.sources[0], top.users[0])
    top.connect(top.sources[0], *stock, top.users[0])
    return top


def up_and_down():
    return [filter.rational_resampler_ccc(2, 1), filter.rational_resampler_ccc(1, 2)]


STOCK = {
    "channel model": lambda: [channels.channel_model(1e-3, 1e-4, 1, [1], 1, False)],
    "FFT filter": lambda: [filter.fft_filter_ccf(1, filter.firdes.low_pass(1, 1, 0.45, 0.03))],
    "resampler": up_and_down,
    "fractional resampler": lambda: [filter.mmse_resampler_cc(0, 1)],
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("resampler" in name)) for name in STOCK]
)
def test_stock_blocks_may_stand_before_a_user_and_a_seeded_run_repeats(name):
    runs = [link_behind(*STOCK[name]()) for _ in range(2)]
    for top, chunk in zip(runs, (10_000_000, 1500), strict=True):
        nrc.run(top, 60, chunk)
        assert not any(source.events["stalled"] for source in top.sources.values())
    received = runs[0].received()
    assert received == runs[1].received()
    assert len(received[0]) > 2000
    assert PAYLOAD.startswith(received[0])


def test_a_stalled_radio_says_what_it_waits_for_and_goes_on(monkeypatch):
    monkeypatch.setattr(virtual_radio_clock, "_PATIENCE", 0.5)
    hoarder = [blocks.stream_to_vector(8, 8192), blocks.vector_to_stream(8, 8192)]
    top = link_behind(*hoarder, frames=8)
    statuses = listen(top, top.sources[0], "status")
    nrc.run(top, 60)
    first = nrc.from_pmt(statuses()[0])
    assert first["event"] == "stalled"
    assert "user 0 waits for user_equipment to take in" in first["detail"]


def lock_and_unlock(top):
    top.lock()
    top.unlock()


def stop_and_start(top):
    top.stop()
    top.wait()
    top.start()


@pytest.mark.parametrize("restart", [lock_and_unlock, stop_and_start])
def test_a_restart_costs_a_station_a_few_packets(restart):
    radio = nrc.VirtualRadio(LINK, seed=1)
    top = RadioLink(radio, [PAYLOAD[:200_000]] * 2, memory=1)
    top.start()
    wait_until(lambda: radio.time > 16 * FRAME)
    restart(top)
    then = radio.time
    wait_until(lambda: radio.time > then + 16 * FRAME)
    top.stop()
    top.wait()
    capacity = top.base.station.payload.capacity
    for received in top.received():
        reached = PAYLOAD.index(received[-100:]) + 100
        assert reached > (then / FRAME - 6) * capacity
        assert reached - len(received) <= 5 * capacity


@pytest.mark.parametrize("restart", [lock_and_unlock, stop_and_start])
def test_after_a_restart_the_symbol_flowgraph_pairs_data_and_estimates_again(restart):
    model, top = nrc.ChannelModel(LINK), gr.top_block()
    estimator, precoder = nrc.estimator(LINK), nrc.precoder(LINK)
    sounding = [nrc.downlink_channel(model, 30), nrc.ue_echo(LINK), nrc.uplink_channel(model, 30)]
    top.connect(nrc.pilot_transmitter(LINK), *sounding, estimator, (precoder, 1))
    framer = blocks.stream_to_tagged_stream(8, 1, LINK.data_len, "packet_len")
    points, sink = digital.chunks_to_symbols_bc(LINK.constellation), FrameSink(LINK, 2)
    top.connect(analog.random_uniform_source_b(0, 4, 1), points, framer, precoder)
    top.connect(precoder, nrc.downlink_channel(model, 30), sink)
    top.start()
    wait_until(lambda: len(sink.frames) > 20)
    restart(top)
    then = len(sink.frames)
    wait_until(lambda: len(sink.frames) > then + 40)
    top.stop()
    top.wait()
    # A stale estimate is of another channel, and leaves the QPSK symbols scattered.
    scatter = [np.std(np.abs(frame)) / np.mean(np.abs(frame)) for frame in sink.frames.values()]
    assert np.sum(np.array(scatter) > 0.3) <= 3
    assert precoder.events["stale_estimate"] <= 3
