"""Whole stations, stepped over the simulated air while their users move."""

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.blocks.radio.recorder import Recorder
from gnuradio.nrc.core.calibration import metrics
from gnuradio.nrc.core.channel.times import data_times
from gnuradio.nrc.files.recordings import Recording
from stepped import SteppedLink

SETTLED = 30  # frames
WALKING = 16  # Hz
BENCH = {"impairments": nrc.Impairments.bench()}
slow = pytest.mark.slow


def make_link(rows=2, columns=4, **options):
    return nrc.Link(nrc.AntennaArray.rectangular(rows, columns), **options)


def calibrated_in(run):
    return [fields["frame"] for fields in run.said(None, "calibrated")]


def assert_calm(run):
    """No jump is reported, and nothing but the start's soundings and the periodic ones is made."""
    assert not run.said(None, "phase_jump")
    period, age = run.link.sounding_period, run.link.estimate_age
    assert all(frame < SETTLED or frame % period == age for frame in calibrated_in(run))
    assert calibrated_in(run)


@pytest.mark.parametrize(
    ("doppler", "least_db"),
    [pytest.param(0, 32, marks=slow), pytest.param(4, 30, marks=slow), (WALKING, 24)],
)
def test_the_sinr_and_what_is_reported(doppler, least_db):
    run = SteppedLink(make_link(), doppler=doppler, seed=1).run(56)
    assert run.weaker_sinr_db(SETTLED) > least_db
    assert_calm(run)
    (report,) = run.said(None, "report")
    assert report["doppler"] == pytest.approx([doppler] * 2, rel=0.2, abs=0.3)
    # ZF from N antennas leaks a share e of each of K beams, and gives each (N - K) / K of the SNR.
    errors = 10 ** (np.array(report["prediction_error_db"]) / 10)
    foreseen = 10 * np.log10(6 / (errors + 2 * 10**-3))
    measured = -10 * np.log10(np.mean(10 ** (-run.sinr_db(SETTLED) / 10), axis=0))
    assert measured == pytest.approx(foreseen, abs=4)


@pytest.mark.parametrize(
    ("link", "radio", "doppler", "gain_db"),
    [
        pytest.param({}, BENCH, WALKING, 10, id="bench", marks=slow),
        pytest.param({}, BENCH, 0, 1, id="bench, still", marks=slow),
        pytest.param({"locked": True}, BENCH, WALKING, 10, id="bench, locked", marks=slow),
        pytest.param({}, {"snr_db": 5}, 4, 1.5, id="low SNR", marks=slow),
        pytest.param({}, {"snr_db": 15, "line_of_sight_db": 30}, 16, 1, id="in sight", marks=slow),
        pytest.param(
            {"locked": True}, {"line_of_sight_db": 20}, 16, 15, id="in sight, locked", marks=slow
        ),
        pytest.param({"data_symbols": 160}, {}, 4, 12, id="long frames", marks=slow),
        pytest.param({}, {}, 50, 3, id="running", marks=slow),
    ],
)
def test_it_does_better_than_the_last_estimate(link, radio, doppler, gain_db):
    tracked, last = (
        SteppedLink(make_link(**link), {"track": track}, doppler=doppler, seed=1, **radio).run(44)
        for track in (True, False)
    )
    assert tracked.weaker_sinr_db(SETTLED) > last.weaker_sinr_db(SETTLED) + gain_db
    assert_calm(tracked)
    assert_calm(last)


def test_motion_that_short_data_hardly_feel_is_still_allowed_for_in_a_sounding():
    link = make_link(2, 2, fft_len=32, cp_len=8, data_symbols=6)
    start, end = data_times(link)
    assert end - start < link.echo_gap / 10
    run = SteppedLink(link, snr_db=35, user_gains_db=[0, -8], doppler=20, seed=1).run(30)
    assert_calm(run)
    assert run.said(None, "calibrated")[-1]["measured_error_db"] < -20


@slow
def test_users_too_fast_to_follow_set_off_no_soundings():
    run = SteppedLink(make_link(), doppler=120, seed=1).run(80)
    assert run.weaker_sinr_db(SETTLED) < 3
    assert_calm(run)


def walk_into(kind, user, frames, length):
    """Return a run in which a fault began in frame 33."""
    run = SteppedLink(make_link(), doppler=WALKING, seed=2)
    run.radio.inject(kind, 33.5 * run.frame_time, user, frames * run.frame_time)
    return run.run(length)


def test_a_phase_jump_is_told_from_motion_and_mended_at_once():
    run = walk_into("phase_jump", None, 1, 50)
    (jump,) = run.said(None, "phase_jump")
    assert jump["frame"] <= 38
    assert run.sinr_db(34)[0].max() < 10
    assert run.weaker_sinr_db(39) > 22


@pytest.mark.parametrize(
    ("kind", "user", "frames", "back"),
    [
        ("overflow", None, 3, 39),
        pytest.param("fade", 0, 6, 43, marks=slow),
        pytest.param("phase_jump", 0, 1, SETTLED, marks=slow),
    ],
)
def test_lost_frames_and_a_users_own_jump_need_no_sounding(kind, user, frames, back):
    run = walk_into(kind, user, frames, back + 10)
    assert run.weaker_sinr_db(back) > 21
    assert_calm(run)


@slow
def test_a_user_leaves_and_comes_back_while_the_other_walks_on():
    run = walk_into("silence", 1, 20, 75)
    levels = run.sinr_db(SETTLED)
    assert levels[:, 0].min() > 18
    assert levels[10:20, 1].max() < 0
    assert run.weaker_sinr_db(62) > 22
    assert not run.said(None, "phase_jump")


def test_a_recording_made_in_motion_replays_to_the_live_calibration():
    run = SteppedLink(make_link(), doppler=WALKING, seed=3)
    recorder = Recorder("walk", run.base.receiver, run.base.estimator.fitter.tracker.settings)
    run.base.on_sounding.append(recorder.add)
    with recorder:
        run.run(23)
    recording, live = Recording("walk"), run.base.estimator.calibration
    assert [job.earlier is not None for job in recording.jobs()][-2:] == [True, True]
    assert metrics.calibration_error_db(recording.replay(run.link), live) < -60
