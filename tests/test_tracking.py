"""The running calibration: what it measures, what it forgets, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.core.calibration.metrics import matrix_distance
from gnuradio.nrc.core.calibration.tracking import Tracker
from gnuradio.nrc.core.waveform import pilots
from gnuradio.nrc.sim.hardware import complex_normal
from support import model


def frame(channel, number, snr_db=25, fading=None, echo_gains=1.0):
    """An uplink frame that ends in an echo, over the channel of frame `fading`."""
    link, fading = channel.link, number if fading is None else fading
    heard = channel.send_down(fading, pilots.pilot_frame(link), snr_db, number)
    heard *= echo_gains / 10 ** (snr_db / 20)  # about as loud as the users' pilots
    sent = pilots.uplink_frame(link, list(range(link.users)), heard)
    return channel.send_up(fading, sent, snr_db, number)


def small(seed=0, taps=4):
    return model(2, 4, 2, range(32), seed, taps, random_phases=True)


def turn(channel, phases):
    columns = channel.truth.column_response * np.exp(1j * phases)
    channel.truth = replace(channel.truth, column_response=columns)


@pytest.mark.parametrize("method", ["joint", "iterative"])
def test_each_sounding_measures_the_calibration_before_it(method):
    channel = small()
    cold, warm = (Tracker(channel.link, method, calibration=c) for c in (None, channel.truth))
    for tracker in (cold, warm):
        tracker.add(frame(channel, 0))
    assert cold.measured_error_db is None
    assert warm.measured_error_db < -15
    assert warm.noise_db == pytest.approx(warm.measured_error_db, abs=1)


def test_a_jump_starts_it_afresh():
    channel = small()
    tracker = Tracker(channel.link)
    for number in range(5):
        if number == 3:
            turn(channel, np.array([0, 0, 2, 0, 0, 0, 0, 0]))
        fit = tracker.add(frame(channel, number))
        assert tracker.jumped == (number == 3)
        assert nrc.calibration_error_db(fit, channel.truth) < -22
        assert number == 0 or (tracker.measured_error_db > -10) == (number == 3)


@pytest.mark.parametrize("seed", range(3))
def test_more_soundings_of_one_flat_channel_do_no_harm_and_are_no_jump(seed):
    channel = small(seed, taps=1)
    tracker = Tracker(channel.link)
    for number in range(5):
        fit = tracker.add(frame(channel, number, 15, fading=0))
        assert not tracker.jumped
    assert matrix_distance(fit, channel.truth) < 0.025


def test_one_hit_sounding_is_refused_but_lasting_noise_is_taken():
    channel, rng = small(), np.random.default_rng(0)
    tracker = Tracker(channel.link)
    for number in range(3):
        good = tracker.add(frame(channel, number, 30))
    hit = [frame(channel, number, 30) for number in (3, 4)]
    for each in hit:
        each += complex_normal(rng, each.shape, 0.1 * np.mean(np.abs(each[-1]) ** 2))
    with pytest.raises(nrc.SoundingError, match="interference"):
        tracker.add(hit[0])
    fit = tracker.add(hit[1])
    assert (tracker.jumped, fit.dead_antennas) == (False, [])
    assert matrix_distance(fit, channel.truth) < 1.5 * matrix_distance(good, channel.truth)


@pytest.mark.parametrize("everywhere", [True, False])
def test_a_tone_kills_no_antenna(everywhere):
    channel = small()
    received = frame(channel, 0)
    ports = slice(None) if everywhere else slice(3, 4)
    tone = 3 * np.abs(received[-1]).mean() * np.exp(1j * np.arange(len(received)))
    received[:, 7, ports] += tone[:, None]
    fit = Tracker(channel.link).add(received)
    assert (fit.dead_antennas, fit.excluded_subcarriers) == ([], [7])
    assert nrc.calibration_error_db(fit, channel.truth) < -22


@pytest.mark.parametrize(("method", "tolerance"), [("joint", 0.05), ("iterative", 0.15)])
def test_the_echos_gains_are_not_taken_for_the_users_own(method, tolerance):
    channel, gains = model(2, 4, 2, range(32)), np.array([1.0, 3.0])
    fit = Tracker(channel.link, method).add(frame(channel, 0, echo_gains=gains), echo_gains=gains)
    ratios = np.abs(fit.user_response / channel.truth.user_response).mean(axis=0)
    assert ratios[1] / ratios[0] == pytest.approx(1, abs=tolerance)


def test_a_channel_that_moved_is_taken_as_it_was_when_the_pilot_went_down():
    channel = small()
    link = channel.link
    heard = channel.send_down(0, pilots.pilot_frame(link), 30)
    sent = pilots.uplink_frame(link, [0, 1], heard)
    received = channel.send_up(0, sent, 30) + 0.2 * channel.send_up(1, sent, 30)
    errors = [
        nrc.calibration_error_db(Tracker(link).add(received, earlier=earlier), channel.truth)
        for earlier in (None, 10 ** (30 / 20) * channel.uplink(0))
    ]
    assert errors[1] < min(-25, errors[0] - 6)


def test_it_follows_drift_in_bounded_memory():
    channel = model(random_phases=True)
    tracker, fits = Tracker(channel.link), []
    step = 0.006 * np.random.default_rng(0).standard_normal(channel.link.antennas)
    link, pilot = channel.link, pilots.pilot_frame(channel.link)
    for number in range(40):
        turn(channel, step)
        sent = pilots.uplink_frame(link, list(range(4)), channel.send_down(number, pilot, 15))
        fits.append(tracker.add(channel.send_up(number, sent, 5)))
        steps = fits[-1].gain_steps_db
        assert (1 if steps is None else len(steps)) == min(number + 1, 8)  # never afresh
    stale, fresh = (nrc.calibration_error_db(fits[i], channel.truth) for i in (7, -1))
    assert fresh < -27 < -20 < stale


def test_a_lazy_tracker_fits_only_when_a_sounding_brings_news():
    link = nrc.Link(nrc.AntennaArray.rectangular(2, 3), fft_len=32, cp_len=8)
    channel = nrc.ChannelModel(link, nrc.Hardware(random_phases=True), seed=1)
    tracker, fitted = Tracker(link), []
    for number in range(7):
        turn = np.exp(0.25j * (number == 6) * (np.arange(6) == 2))  # less than a jump
        heard = channel.send_down(0, pilots.pilot_frame(link) * turn, 30)
        frame = channel.send_up(0, pilots.uplink_frame(link, [0, 1], heard), 30)
        tracker.add(frame, lazy=True)
        fitted.append(tracker.fitted)
        assert not tracker.jumped
    assert fitted == [True] * 3 + [False] * 3 + [True]


def test_a_singular_system_fails_one_sounding_and_the_next_starts_afresh(monkeypatch):
    link = nrc.Link(nrc.AntennaArray.rectangular(2, 3), fft_len=32, cp_len=8)
    channel, tracker = nrc.ChannelModel(link), Tracker(link)
    heard = channel.send_down(0, pilots.pilot_frame(link), 30)
    frame = channel.send_up(0, pilots.uplink_frame(link, [0, 1], heard), 30)
    tracker.add(frame)
    with monkeypatch.context() as patch:
        inverse = np.linalg.inv
        patch.setattr(np.linalg, "inv", lambda matrix: inverse(0 * matrix))
        with pytest.raises(nrc.SoundingError, match="without a solution"):
            tracker.add(frame)
    assert tracker.add(frame).gain_steps_db is None  # which a fit of several would have
