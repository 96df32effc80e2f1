"""The joint estimator: its accuracy, its verdict, and what it does with broken hardware."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.core.waveform import pilots
from gnuradio.nrc.sim.hardware import complex_normal
from gnuradio.nrc.studies.catalog import STUDIES
from gnuradio.nrc.studies.trial import Trial, run_trial
from numpy.testing import assert_allclose
from support import mean_db, model

LIMITS = {
    "Baseline": -27.5,
    "Weak coupling": -27,
    "Strong coupling": -20,
    "Random phases": -23.5,
    "4 users": -19,
    "Users' powers spread": -21.5,
    "One G for the band": -23,
    "S given": -26.5,
    "Line": -24,
    "Ring": -24,
    "Scattered": -23,
    "Wideband": -30,
}


def noise(seed, *shape):
    return complex_normal(np.random.default_rng(seed), shape)


def score(row, draws=4, **overrides):
    """Return a row's true and predicted error, on seeds that the documented table does not use."""
    (point,) = [p for p in STUDIES["accuracy"].points(overrides) if p.value == row]
    method = point.methods[0]
    trials = [
        run_trial(Trial(point.case, (method,), 1000 + i, False))[method] for i in range(draws)
    ]
    means = [
        np.mean([t.get(name, np.nan) for t in trials])
        for name in ("calibration_error", "predicted_error")
    ]
    return 10 * np.log10(means)


@pytest.mark.parametrize("row", LIMITS)
def test_accuracy_and_verdict(row):
    error, predicted = score(row, 2 if row == "Wideband" else 4)
    assert error < LIMITS[row]
    assert predicted == pytest.approx(error, abs=3)


def test_accuracy_and_verdict_on_measured_channels(data):
    error, predicted = score("Measured channels", 20, channels=np.load(data / "renew/channels.npy"))
    assert error < -22
    assert predicted == pytest.approx(error, abs=3)


def test_a_wrong_s_costs_under_a_decibel():
    assert score("A wrong S given")[0] < score("Random phases")[0] + 1


@pytest.mark.slow
def test_with_ripple_the_whole_band_beats_groups():
    assert score("Wideband, ripple", 1)[0] < score("Wideband, ripple, in groups", 1)[0] - 3


@pytest.mark.parametrize(
    ("rows", "users", "limit"), [pytest.param(2, 1, -19, marks=pytest.mark.slow), (8, 8, -38)]
)
def test_delays_in_multipath_with_one_user_or_many(rows, users, limit):
    for seed in range(8):
        channel = model(rows, 4, users, None, seed, taps=4, random_phases=True, max_delay=2)
        fit = nrc.estimate(channel.sound(0, 25, 15), channel.link.array)
        assert nrc.calibration_error_db(fit, channel.truth) < limit


@pytest.mark.parametrize(("antennas", "users", "taps"), [(32, 8, 1), (64, 11, 4), (64, 12, 1)])
def test_a_long_line_on_few_paths_at_a_high_snr_does_not_diverge(antennas, users, taps):
    for seed in range(4):
        channel = model(1, antennas, users, range(12), seed, taps, coupling_db=-12)
        fit = nrc.estimate(channel.sound(0, 35, 25), channel.link.array)
        assert nrc.calibration_error_db(fit, channel.truth) < -24


def test_ripple_does_not_pass_for_delayed_coupling():
    errors = []
    for seed in range(4):
        channel = model(2, 4, 2, None, seed, taps=4, coupling_db=-40, ripple_db=1)
        fit = nrc.estimate(channel.sound(0, 50, 40), channel.link.array)
        errors.append(nrc.calibration_error_db(fit, channel.truth))
    assert mean_db(errors) < -25


def test_the_error_is_that_of_all_products_after_the_best_factor():
    channel = model(random_phases=True, max_delay=3)
    fit = nrc.estimate(channel.sound(), channel.link.array)
    ours, true = (
        np.ravel([np.multiply.outer(*c.at(f)) for f in range(10)]) for c in (fit, channel.truth)
    )
    left = true - ours * np.vdot(ours, true) / np.vdot(ours, ours)
    plain = 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(true))
    assert nrc.calibration_error_db(fit, channel.truth) == pytest.approx(plain, abs=1e-6)


def test_gain_scale_and_subcarrier_order_change_nothing_else():
    channel = model(carriers=[-9, -8, -7, -2, 1, 2, 3, 8], random_phases=True)
    s, array = channel.sound(0, 30, 20), channel.link.array
    order = np.random.default_rng(0).permutation(8)
    other = nrc.Sounding(
        1e-6 * s.uplink[order], 1e9 * s.echo[order], s.pilot, s.subcarriers[order], 7
    )
    fit = nrc.estimate(s, array)
    assert nrc.calibration_error_db(nrc.estimate(other, array), fit) < -80
    for subcarrier in (-9, 0, 8):  # 0 lies in a gap
        assert_allclose(
            *(np.multiply.outer(*c.at(subcarrier)) for c in (fit, channel.truth)), atol=0.1
        )


def test_any_unitary_pilot_and_no_noise():
    channel = model(random_phases=True)
    X = np.linalg.qr(noise(0, 16, 16))[0]
    G = channel.uplink(0)
    fit = nrc.estimate(nrc.Sounding(G, G @ (channel.downlink(0) @ X).conj(), X), channel.link.array)
    assert nrc.calibration_error_db(fit, channel.truth) < -60


def test_soundings_fit_as_one_although_the_users_phases_differ():
    gains = []
    for seed in range(4):
        channel, rng = model(seed=seed, random_phases=True), np.random.default_rng(seed)
        soundings = [channel.sound(frame) for frame in range(8)]
        for s in soundings[:-1]:
            s.uplink = s.uplink * np.exp(2j * np.pi * rng.random(4))
        one, many = (nrc.estimate(s, channel.link.array) for s in (soundings[-1], soundings))
        error = nrc.calibration_error_db(many, channel.truth)
        gains.append(error - nrc.calibration_error_db(one, channel.truth))
        assert many.predicted_error_db == pytest.approx(error, abs=3)
    assert mean_db(gains) < -4


def broken_sounding(channel, deaf=(), mute=(), silent=(), unhearing=()):
    link, pilot = channel.link, pilots.pilot_frame(channel.link).copy()
    pilot[..., list(mute)] = 0
    heard = channel.send_down(0, pilot, 20)
    heard[..., list(unhearing)] = noise(2, *heard.shape)[..., list(unhearing)]
    sent = pilots.uplink_frame(link, list(range(link.users)), heard)
    sent[..., list(silent)] = 0
    frame = channel.send_up(0, sent, 10)
    frame[..., list(deaf)] = noise(1, *frame.shape)[..., list(deaf)]
    return pilots.read_sounding(link, frame, pilots.read_uplink(link, frame).channel)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("faults", "dead", "silent"),
    [
        ({"deaf": [3], "mute": [10]}, [3, 10], []),
        ({"silent": [2]}, [], [2]),
        ({"unhearing": [0]}, [], [0]),
        ({"silent": [0, 1, 3], "mute": [0]}, [0], [0, 1, 3]),
    ],
)
def test_dead_antennas_and_silent_users_are_named_and_the_rest_served(faults, dead, silent, seed):
    channel = model(carriers=range(30), seed=seed, random_phases=True)
    fit = nrc.estimate(broken_sounding(channel, **faults), channel.link.array)
    assert (fit.dead_antennas, fit.silent_users) == (dead, silent)
    U = nrc.precoding_matrix(channel.uplink(1), fit)
    assert not U[:, dead].any()
    assert not U[:, :, silent].any()
    served = np.setdiff1d(range(4), silent)
    power = np.abs(channel.downlink(1) @ U)[:, served][:, :, served] ** 2
    wanted = np.einsum("fkk->", power)
    assert wanted > 50 * (power.sum() - wanted)


@pytest.mark.parametrize("seed", range(5))
def test_pure_noise_is_refused(seed):
    channel = model(seed=seed)
    good = channel.sound()
    for sounding in [
        nrc.Sounding(noise(seed, 10, 16, 4), noise(seed + 9, 10, 16, 16), good.pilot),
        nrc.Sounding(good.uplink, noise(seed, 10, 16, 16), good.pilot),
        nrc.Sounding(good.uplink, 0 * good.echo, good.pilot),
        nrc.Sounding(0 * good.uplink, good.echo, good.pilot),
        broken_sounding(channel, unhearing=range(4)),
    ]:
        with pytest.raises(nrc.SoundingError, match="only noise"):
            nrc.estimate(sounding, channel.link.array)


@pytest.mark.filterwarnings("ignore::UserWarning")  # which name the forward echo's fault
def test_a_reverse_echo_survives_a_frequency_offset_that_ruins_a_forward_one():
    link, errors = model(10, 10, 20).link, {}
    for order in ("forward", "reverse"):
        channel = nrc.ChannelModel(replace(link, echo_order=order))
        fit = nrc.estimate(channel.sound(frequency_offset=50 / 14_000), link.array)
        errors[order] = nrc.calibration_error_db(fit, channel.truth)
    assert errors["reverse"] < -24 < -10 < errors["forward"]
