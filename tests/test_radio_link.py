"""Whole links on virtual radios."""

import ctypes.util
import json
from datetime import datetime, timezone
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from gnuradio import gr, nrc
from gnuradio.nrc.blocks.framework import tags
from gnuradio.nrc.blocks.framework.qa_harness import radio_link
from gnuradio.nrc.core.waveform import packets
from gnuradio.nrc.flowgraphs.radio_link import RadioLink
from numpy.testing import assert_array_equal
from support import ROOT

LINK = radio_link()
FRAME = LINK.frame_len / LINK.samp_rate


@pytest.mark.parametrize(
    "options",
    [
        [],
        pytest.param(["--locked"], marks=pytest.mark.slow),
        pytest.param(["--array", "3x4", "--users", "4"], marks=pytest.mark.slow),
        pytest.param(["--array", "4x8", "--users", "8"], marks=pytest.mark.slow),
        pytest.param(["--modulation", "64qam", "--pilot-snr", "32"], marks=pytest.mark.slow),
    ],
)
def test_the_demo_comes_close_to_the_true_calibration(gr_nrc, options):
    result = gr_nrc("demo", "--radio", "virtual", "--seed", 11, "--frames", 5, *options)
    sinr = result["sinr_db"]
    assert sinr["calibrated"] > max(sinr["ideal"] - 2, sinr["uncalibrated"] + 10)
    assert result["calibration_error_db"] < -20
    assert result["payload_intact"]


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_median_of_ten_seeds():
    results = [nrc.compare_on_radios(LINK, seed=seed) for seed in range(10)]
    assert np.median([r.sinr_db["ideal"] - r.sinr_db["calibrated"] for r in results]) < 2
    assert np.median([r.sinr_db["calibrated"] - r.sinr_db["uncalibrated"] for r in results]) > 10
    assert all(result.payload_intact for result in results)


def run_link(faults=(), frames=34, link=LINK, chunk=10_000_000, **options):
    radio = nrc.VirtualRadio(link, duration=frames * FRAME, faults=faults, seed=2)
    top = RadioLink(radio, [bytes(range(256)) * 200] * 2, **{"memory": 2} | options)
    nrc.run(top, 100, chunk)
    return top


@pytest.mark.parametrize(
    ("kind", "user", "frames", "event", "most_lost"),
    [
        pytest.param("overflow", None, 1, "overflow", [1, 1], marks=pytest.mark.slow),
        ("overflow", None, 4, "frame_skipped", [6, 6]),
        ("overflow", 0, 1, "overflow", [4, 0]),
        ("late_burst", None, 1, "late_burst", [2, 2]),
        pytest.param("late_burst", 1, 1, "late_burst", [0, 1], marks=pytest.mark.slow),
        ("fade", 0, 0.5, "missed_beacon", [2, 0]),
        pytest.param("silence", 1, 5, "user_silent", [0, 5], marks=pytest.mark.slow),
        ("phase_jump", None, 1, "phase_jump", [6, 6]),
        pytest.param("retune", None, 1, "retune", [4, 4], marks=pytest.mark.slow),
    ],
)
def test_a_fault_costs_only_its_frames_and_is_counted(kind, user, frames, event, most_lost):
    start = 20.2 if kind == "fade" else 20.3  # before a beacon, or between two uplinks
    top = run_link([(kind, start * FRAME, user, frames * FRAME)])
    good = top.score(14)[0] > 100
    lost = (max(top.symbols[0].frames) - 13) - good.sum(axis=0)
    assert lost.sum() > 0
    assert np.all(lost <= most_lost)
    assert good[-4:].all()
    station = top.base if user is None or kind == "silence" else top.users[user]
    assert station.events[event]


def test_a_late_burst_counts_once_though_each_of_its_packets_is_reported():
    assert (
        run_link([("late_burst", 4.1 * FRAME, None, 3 * FRAME)], 9).base.events["late_burst"] == 3
    )


def test_a_rate_that_the_radio_cannot_make_stops_the_station_with_the_mend():
    radio = nrc.VirtualRadio(LINK, impairments=nrc.Impairments(master_clock=125e6))
    with pytest.raises(ValueError, match="samples at 2016129.* such as 2.5e6"):
        nrc.run(RadioLink(radio, [b"a", b"b"]), 60)


def test_a_user_who_comes_late_is_calibrated_and_loses_no_byte():
    top = run_link([("silence", 0, 1, 12 * FRAME)])
    received = top.received()[1]
    assert len(received) > 5 * packets.capacity(LINK)
    assert received == (bytes(range(256)) * 200)[: len(received)]


def test_a_seeded_run_repeats_exactly_at_any_chunk_size():
    first, second = (run_link(frames=16, chunk=chunk) for chunk in (10_000_000, 501))
    assert_array_equal(first.score(0)[1], second.score(0)[1])
    assert first.received() == second.received()


def test_a_frame_that_leaves_a_host_too_little_time_is_late():
    hasty, patient = (
        run_link(
            link=radio_link(data_symbols=5, sounding_period=1, echo_gap=gap),
            frames=10,
            method="iterative",
        )
        for gap in (100e-6, 1.2e-3)
    )
    assert all(user.events["late_burst"] > 2 for user in hasty.users)
    assert not any(user.events["late_burst"] for user in patient.users)


def test_replay_gives_the_live_calibration(gr_nrc):
    link = radio_link(sounding_period=5)
    live = run_link([("retune", 16 * FRAME)], 28, link, record="take").base.calibration
    gr_nrc("calibrate", "take.sigmf-meta", "-o", "cal.npz")
    replayed = nrc.Calibration.load("cal.npz")
    assert nrc.calibration_error_db(replayed, live) < -120
    assert replayed.center_freq == live.center_freq == 3.501e9


def test_a_recording_places_each_sounding_in_the_stream_and_in_time():
    began = datetime.now(timezone.utc)
    run_link(frames=16, record="take")
    metadata = json.loads(Path("take.sigmf-meta").read_text())
    first, *_, last = captures = metadata["captures"]
    for capture in captures:
        place = capture["nrc:frame"] * LINK.frame_len + LINK.blank_start - LINK.uplink_start
        assert capture["core:global_index"] == place
    times = [datetime.fromisoformat(c["core:datetime"].replace("Z", "+00:00")) for c in captures]
    assert began < times[0] < datetime.now(timezone.utc)
    apart = (last["nrc:frame"] - first["nrc:frame"]) * FRAME
    assert (times[-1] - times[0]).total_seconds() == pytest.approx(apart, abs=2e-6)
    page = (ROOT / "docs/nrc.sigmf-ext.md").read_text()
    keys = [key for part in (metadata["global"], *captures) for key in part if "nrc:" in key]
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_a_stored_recording_of_version_2_replays(gr_nrc):
    gr_nrc("calibrate", ROOT / "tests/stored/recording-v2.sigmf-meta", "-o", "cal.npz")
    truth = nrc.Calibration.load(ROOT / "tests/stored/recording-v2.truth.npz")
    replayed = nrc.Calibration.load("cal.npz")
    assert nrc.calibration_error_db(replayed.without_users(), truth) < -20
    found, true = (np.abs(each.user_response).mean(axis=0) for each in (replayed, truth))
    assert found[1] / found[0] == pytest.approx(true[1] / true[0], rel=0.1)  # by the echo gains


def test_recordings_are_valid_sigmf(data):
    run_link(frames=12, record="take")
    schema = json.loads((data / "sigmf/sigmf-schema.json").read_text())
    for path in (Path("take.sigmf-meta"), *ROOT.glob("tests/stored/*.sigmf-meta")):
        jsonschema.validate(json.loads(path.read_text()), schema)


def test_tag_and_event_names_are_those_compiled_into_gr_uhd():
    """The library is only read. Making one of its blocks would search the network for radios."""
    name = ctypes.util.find_library("gnuradio-uhd")
    paths = [
        p for pattern in (f"lib*/{name}", f"lib/*/{name}") for p in Path(gr.prefix()).glob(pattern)
    ]
    if not paths:
        pytest.skip("this GNU Radio has no gr-uhd")
    library = paths[0].read_bytes()
    names = [tags.TX_TIME, tags.RX_TIME, tags.RX_RATE, tags.RX_FREQ, "uhd_async_msg", "async_msgs"]
    names += ["event_code", "time_spec", "burst_ack", "time_error", "underflow", "seq_error"]
    assert [name for name in names if name.encode() + b"\0" not in library] == []
