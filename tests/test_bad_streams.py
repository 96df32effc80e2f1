"""Every block survives damaged streams and messages, and gets the next good frame right."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    noise,
    post,
    small_link,
    source,
    through,
    uhd_time,
    uplink_frames,
)
from gnuradio.nrc.core.calibration.result import to_fields
from gnuradio.nrc.core.waveform import beacon, ofdm, packets
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

LINK = small_link(echo_gap=0)
MODEL = nrc.ChannelModel(LINK)
seeded = settings(
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

JUNK = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.intern("text"),
    pmt.from_long(-1),
    pmt.from_long(0),
    pmt.from_long(48),
    pmt.from_long(2**62),
    pmt.from_uint64(2**64 - 1),
    pmt.from_double(float("nan")),
    pmt.from_double(1e300),
    pmt.from_complex(1j),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    pmt.cons(pmt.make_dict(), pmt.init_u8vector(2, [1, 2])),
    pmt.init_c64vector(5, [1e8, -1e8, 1e8j, 1e8, 1e8]),
    pmt.init_c64vector(12, [1e8 + 1e8j] * 12),
    pmt.make_vector(2, pmt.PMT_F),
    pmt.make_tuple(pmt.intern("a"), pmt.from_double(0)),
    uhd_time(2**64 - 1, 0.9),
    uhd_time(1, float("inf")),
    uhd_time(0, -5.0),
    nrc.to_pmt({"shape": [-2, "x"], "values": [1]}),
    nrc.to_pmt({"format": "gr-nrc calibration", "version": 1}),
    nrc.to_pmt(to_fields(MODEL.truth) | {"matrices": np.full((1, 6, 6), np.nan)}),
    nrc.to_pmt(to_fields(MODEL.truth) | {"method": [1, 2], "dead_antennas": "all"}),
    nrc.to_pmt(nrc.ChannelModel(small_link(users=3)).truth),
]
junk = st.sampled_from(range(len(JUNK))).map(JUNK.__getitem__)
KEYS = [
    "packet_len",
    "tx_time",
    "frequency_offset",
    "calibration",
    "reset",
    "sounding",
    "rx_freq",
    "heard",
    "radio",
]
bad_values = st.sampled_from([np.nan, np.inf, -1j * np.inf, 3e38, 1e12, 0])
chunks = st.sampled_from([3, 61, 1000, 10**7])
damages = st.lists(
    st.one_of(
        st.tuples(st.sampled_from(["untagged", "doubled", "short", "long"]), st.floats(0.01, 0.99)),
        st.tuples(st.just("value"), st.floats(0, 0.99), bad_values),
        st.tuples(st.just("scaled"), st.just(0), st.sampled_from([0, 1e-30, 1e12])),
        st.tuples(
            st.just("tag"), st.sampled_from([0, 0.5]), st.tuples(st.sampled_from(KEYS), junk)
        ),
    ),
    min_size=1,
    max_size=4,
)

# For each block: how to make it, and a good frame for each input.
BLOCKS = {
    "pilot_transmitter": (lambda: nrc.pilot_transmitter(LINK, clocked=True), [noise(0, 288)]),
    "ue_echo": (lambda: nrc.ue_echo(LINK), [noise(0, LINK.control_symbols(True) * 48)]),
    "estimator": (lambda: nrc.estimator(LINK, "iterative"), uplink_frames(MODEL, [1])),
    "joint estimator": (lambda: nrc.estimator(LINK), uplink_frames(MODEL, [1])),
    "precoder": (
        lambda: nrc.precoder(LINK, calibration=MODEL.truth),
        [noise(0, 288), noise(1, 288)],
    ),
    "downlink_channel": (lambda: nrc.downlink_channel(MODEL), [noise(0, 288)]),
    "uplink_channel": (lambda: nrc.uplink_channel(MODEL), [noise(0, 96)]),
    "link_monitor": (lambda: nrc.link_monitor(LINK), [noise(0, 96), noise(1, 96)]),
    "ofdm_modulator": (lambda: nrc.ofdm_modulator(LINK, 2), [noise(0, 96)]),
    "ofdm_demodulator": (lambda: nrc.ofdm_demodulator(LINK, 1), [noise(0, 80) / 9]),
}


def damaged(frame, damage_list):
    """A damaged copy of `frame` for each damage, then a good one numbered 9."""
    items, tags = [], []
    for number, (kind, where, *extra) in enumerate([*damage_list, ("none", 0)]):
        part, start, place = (
            np.ravel(frame).astype(np.complex64),
            len(items),
            int(where * np.size(frame)),
        )
        tags.append((start, "frame", 9 if kind == "none" else number))
        tags += [(start, "packet_len", len(part))] * {"untagged": 0, "doubled": 2}.get(kind, 1)
        if kind in ("short", "long"):
            part = np.resize(part, max(place, 1) + len(part) * (kind == "long"))
        elif kind == "value":
            part[place] = extra[0]
        elif kind == "scaled":
            part *= np.float32(extra[0])
        elif kind == "tag":
            tags.append((start + place, *extra[0]))
        items.extend(part)
    return source(items, tags)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("joint" in name)) for name in BLOCKS]
)
@seeded
@given(first=damages, second=damages, chunk=chunks)
def test_the_next_good_frame_comes_out_right(name, first, second, chunk):
    make, frames = BLOCKS[name]
    outs = through(make(), *map(damaged, frames, [first, second]), chunk=chunk)
    clean = through(make(), *(frame_source([frame], {0: {"frame": 9}}) for frame in frames))
    assert_array_equal(outs[0].frames[9], clean[0].frames[9])
    assert all(np.isfinite(out.items).all() for out in outs)
    if name == "ofdm_modulator":
        assert all(np.abs(out.items).max() < 1 for out in outs)


@seeded
@given(damages, chunks)
def test_the_radio_sink_takes_the_next_good_frame(damage_list, chunk):
    sink = nrc.virtual_radio_sink(nrc.VirtualRadio(LINK), user=0)
    through(sink, damaged(noise(0, 50) / 9, damage_list), chunk=chunk)
    assert sink.events["bad_tag"]  # the good one, at least, arrives to be refused for its time


@pytest.mark.parametrize("note", [note for note in JUNK if pmt.is_c64vector(note)] + JUNK[:3])
def test_transmitters_refuse_a_radio_tag_that_no_receiver_made(note):
    labels = {0: {"radio": note, "tx_time": uhd_time(1, 0)}}
    uplink = frame_source([noise(0, LINK.uplink_symbols(False) * 24)], labels)
    control = frame_source([noise(1, LINK.beacon_symbols * 144)], labels)
    data = frame_source([noise(2, LINK.payload_symbols * 144)])
    for block, sources in [
        (nrc.uplink_transmitter(LINK), [uplink]),
        (nrc.downlink_transmitter(LINK), [control, data]),
    ]:
        outs = through(block, *sources)
        assert block.events["bad_tag"] == 1
        assert not len(outs[0].items)


@seeded
@given(st.lists(junk, min_size=1, max_size=5))
def test_malformed_calibrations_are_reported_and_change_nothing(messages):
    make, frames = BLOCKS["precoder"]
    block = make()
    for message in messages:
        post(block, "calibration", message)
    outs = [through(each, *(frame_source([f]) for f in frames))[0] for each in (block, make())]
    assert_array_equal(outs[0].items, outs[1].items)
    assert block.events == {"bad_message": len(messages)}


radio_damages = st.lists(
    st.tuples(st.integers(0, 2500), st.sampled_from(["rx_time", "rx_freq"]), junk, bad_values),
    min_size=1,
    max_size=4,
)


def damaged_radio(samples, damage_list):
    samples, tags = samples.copy(), [(0, "rx_time", uhd_time(5, 0))]
    for place, key, value, sample in damage_list:
        samples[place : place + 30] = sample
        tags.append((place, key, value))
    return source(samples, tags)


def assert_fit_for_a_radio(outs):
    assert all(np.abs(out.items).max() < 1 for out in outs)
    for time in outs[0].tagged("tx_time").values():
        assert pmt.is_uint64(pmt.tuple_ref(time, 0))
        assert 0 <= pmt.to_double(pmt.tuple_ref(time, 1)) <= 1
    assert outs[0].tagged("tx_time").keys() == outs[0].frames.keys()


@seeded
@given(radio_damages, st.lists(junk, max_size=2), chunks.filter(lambda chunk: chunk > 3))
def test_the_base_station_goes_on_sending_only_what_a_radio_can_take(damage_list, messages, chunk):
    base = nrc.base_station(LINK, background=False)
    for message in messages:
        for port in ("async_msgs", "request", "reset"):
            post(base, port, message)
    radios = [damaged_radio(noise(port, 8 * LINK.frame_len) / 9, damage_list) for port in range(6)]
    outs = through(base, *radios, blocks.null_source(1), blocks.vector_source_b([1]), chunk=chunk)
    assert len(outs[0].frames) >= 5
    assert_fit_for_a_radio(outs)


@seeded
@given(radio_damages, st.lists(junk, max_size=2), chunks.filter(lambda chunk: chunk > 3))
def test_a_user_finds_the_beacon_again(damage_list, messages, chunk):
    heard = noise(0, 8, LINK.frame_len) / 1000
    for number, row in enumerate(heard):
        symbols = [
            beacon.beacon_symbols(LINK, beacon.Header(number, True, beacon.Advice(0))),
            noise(1, 6, 24),
            packets.downlink_pilot(LINK, 0)[None],
            packets.encode(LINK, 0, number, b"%d" % number),
        ]
        burst = ofdm.modulate(LINK, np.concatenate(symbols)[..., None])[0]
        row[100 : 100 + len(burst)] += burst
    user = nrc.user_equipment(LINK)
    for message in messages:
        post(user, "async_msgs", message)
    answer, payload, *_ = through(
        user, damaged_radio(heard.ravel(), damage_list), chunk=chunk, top=gr.top_block()
    )
    assert bytes(payload.items.tolist()).endswith(b"67")
    assert_fit_for_a_radio([answer])
