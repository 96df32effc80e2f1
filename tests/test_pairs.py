"""The joint estimator on what testbeds record: pairs, steps, spoilt subcarriers, real hardware."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.sim.hardware import complex_normal
from numpy.testing import assert_allclose
from support import mean_db, model

WIFI = [*range(-26, 0), *range(1, 27)]
LINE = nrc.AntennaArray.rectangular(1, 4)


def wifi_model(users, seed, taps=4, **hardware):
    array = nrc.AntennaArray.rectangular(2, 4)
    link = nrc.Link(array, users, fft_len=64, cp_len=16, occupied_carriers=WIFI)
    hardware = nrc.Hardware(random_phases=True, max_delay=2, **hardware)
    return nrc.ChannelModel(link, hardware, taps, seed=seed)


def pair(channel, frame=0, snr_db=30, turned=False):
    """Both directions with noise, and if `turned` with a phase and a slope of each user's own."""
    rng, subcarriers = np.random.default_rng(frame), channel.link.subcarriers
    up, down = channel.uplink(frame), channel.downlink(frame)
    if turned:
        phases, slopes = rng.uniform(-1, 1, (2, channel.link.users))
        up = up * np.exp(3j * phases + 0.3j * np.outer(subcarriers, slopes))[:, None]
    up, down = (x + complex_normal(rng, x.shape, 10 ** (-snr_db / 10)) for x in (up, down))
    return nrc.ChannelPair(up, down, subcarriers)


def direction_error_db(calibration, capture):
    """What is left of the downlink by the best factor on each user and subcarrier."""
    matrices = np.array([calibration.at(f)[1] for f in capture.subcarriers])
    predicted = np.einsum("fmk,fmn->fkn", capture.uplink, matrices)
    matched = np.abs(np.sum(predicted.conj() * capture.downlink, axis=2)) ** 2
    explained = np.sum(matched / np.sum(np.abs(predicted) ** 2, axis=2))
    return 10 * np.log10(1 - explained / np.sum(np.abs(capture.downlink) ** 2))


@pytest.mark.parametrize(("users", "limit"), [(1, -21), (4, -35)])
def test_a_pair_calibrates_with_one_user_or_several(users, limit):
    channel = wifi_model(users, seed=1)
    fit = nrc.estimate(pair(channel), channel.link.array)
    error = nrc.calibration_error_db(fit, channel.truth)
    assert error < limit
    assert error - 6 < fit.predicted_error_db < error + 8
    assert not any([fit.notes, fit.excluded_subcarriers, fit.dead_antennas, fit.diagonal])


def test_pairs_and_soundings_fit_as_one_whatever_their_phases_and_slopes():
    channel = model(2, 4, 2, range(24), random_phases=True)
    last = pair(channel, 4, 20)
    earlier = [channel.sound(0, 20, 20), *(pair(channel, i, 20, turned=True) for i in (1, 2, 3))]
    alone, together = (nrc.estimate(c, channel.link.array) for c in (last, [*earlier, last]))
    errors = [nrc.calibration_error_db(fit, channel.truth) for fit in (alone, together)]
    assert errors[1] < errors[0] - 3
    assert not together.gain_steps_db.any()


@pytest.mark.parametrize(("rows", "users", "carriers"), [(1, 1, [3]), (2, 2, [0]), (2, 1, [1, 2])])
def test_the_smallest_pairs_are_fitted(rows, users, carriers):
    channel = model(rows, rows, users, range(4), coupling_db=-60, random_phases=True)
    whole = pair(channel, snr_db=60)
    part = nrc.ChannelPair(whole.uplink[carriers], whole.downlink[carriers], carriers)
    fit = nrc.estimate(part, channel.link.array)
    for place, subcarrier in enumerate(carriers):
        a, B = fit.at(subcarrier)
        assert_allclose(a[:, None] * part.uplink[place].T @ B, part.downlink[place], atol=0.05)


def test_one_user_on_one_subcarrier_gets_no_verdict():
    channel = model(2, 4, 1, range(4))
    noisy = pair(channel, snr_db=20)
    with pytest.warns(UserWarning, match="no verdict"):
        fit = nrc.estimate(
            nrc.ChannelPair(noisy.uplink[:1], noisy.downlink[:1]), channel.link.array
        )
    assert fit.predicted_error_db is None


def test_a_pair_of_noise_is_refused():
    channel = model(2, 4, 2, range(24))
    unrelated = nrc.ChannelPair(channel.uplink(0), channel.downlink(1))
    with pytest.raises(nrc.SoundingError):
        nrc.estimate(unrelated, channel.link.array)


@pytest.mark.parametrize(("coupling_db", "fewest", "most"), [(-200, 5, 6), (-20, 0, 0)])
def test_coupling_is_kept_only_where_it_predicts_better(coupling_db, fewest, most):
    """On few paths, a trace of coupling wins now and then by chance."""
    channels = [wifi_model(users, 0, coupling_db=coupling_db) for users in (1, 2, 4)]
    channels += [model(seed=seed, coupling_db=coupling_db) for seed in range(3)]
    assert fewest <= sum(nrc.estimate(pair(c), c.link.array).diagonal for c in channels) <= most


@pytest.mark.parametrize(("rows", "users"), [(2, 2), (6, 4)])
def test_steps_of_gain_phase_and_delay_are_fitted_and_reported(rows, users):
    channel = model(rows, 4, users, range(32), taps=4, random_phases=True)
    captures = [pair(channel, frame, turned=frame < 2) for frame in range(3)]
    unstepped = nrc.estimate(captures, channel.link.array)
    captures[0].uplink[:, 2] *= 10 ** (3 / 20)
    captures[1].uplink[:, 5] *= np.exp(2j + 0.2j * np.arange(32))[:, None]
    fit = nrc.estimate(captures, channel.link.array)
    expected = np.zeros((3, 4 * rows))
    expected[0, 2] = -3  # B undoes the receiver's gain
    assert_allclose(fit.gain_steps_db, expected, atol=0.4)
    errors = [nrc.calibration_error_db(each, channel.truth) for each in (unstepped, fit)]
    assert errors[1] < errors[0] + 3


@pytest.mark.parametrize("frames", [(0, 0, 0), (0, 1, 2)], ids=["still", "moved"])
def test_a_reference_antenna_shows_a_step_and_its_own_moves_make_none(frames):
    channel, rng = model(2, 4, 1, range(32), taps=4, random_phases=True), np.random.default_rng(0)
    captures = []
    for frame in frames:
        ways = channel.uplink(frame), channel.downlink(frame)
        captures.append(nrc.ChannelPair(*(x + complex_normal(rng, x.shape, 1e-3) for x in ways)))
    expected = np.zeros((3, 8))
    expected[0, 2] = -1 if len(set(frames)) == 1 else 0
    captures[0].uplink[:, 2] *= 10 ** (-expected[0, 2] / 20)
    assert_allclose(nrc.estimate(captures, channel.link.array).gain_steps_db, expected, atol=0.2)


def test_empty_and_spoilt_subcarriers_are_left_out_and_named():
    channel = wifi_model(2, seed=2)
    good, rng = pair(channel), np.random.default_rng(0)
    good.uplink[:2], good.downlink[:2] = 0, 0
    for values in (good.uplink, good.downlink):
        values[-1] = complex_normal(rng, values[-1].shape, 1e-3)
    good.uplink[30] += complex_normal(rng, good.uplink[30].shape, 4)
    fit = nrc.estimate(good, channel.link.array)
    assert fit.excluded_subcarriers == [-26, -25, WIFI[30], 26]
    assert nrc.calibration_error_db(fit, channel.truth) < -29


def test_an_antenna_in_a_fade_is_unmeasured_and_a_deaf_one_dead():
    channel = wifi_model(1, seed=0, taps=1, coupling_db=-60)
    up, down = channel.uplink(0), channel.downlink(0)
    faded, deaf = np.argsort(np.abs(up[0, :, 0]))[[3, -1]]
    up[:, [faded, deaf]], down[..., faded] = 0, 0
    rng = np.random.default_rng(0)
    noisy = (x + complex_normal(rng, x.shape, 1e-4) for x in (up, down))
    with pytest.warns(UserWarning, match="in a fade"):
        fit = nrc.estimate(nrc.ChannelPair(*noisy, WIFI), channel.link.array)
    assert (fit.unmeasured_antennas, fit.dead_antennas) == ([faded], [deaf])


def test_crosstalk_between_users_does_not_pass_for_the_arrays_coupling():
    channel = wifi_model(3, seed=3)
    capture = pair(channel, snr_db=40)
    mixing = np.eye(3) + 0.1 * np.exp(1j * np.arange(9).reshape(3, 3)) * (1 - np.eye(3))
    capture.uplink = capture.uplink @ mixing
    fit = nrc.estimate(capture, channel.link.array)
    assert direction_error_db(fit, pair(channel, 1, snr_db=100)) < -35


def test_ripple_that_differs_between_transmitter_and_receiver_is_followed():
    errors = []
    for channel in (wifi_model(4, seed, ripple_db=1) for seed in range(2)):
        fit = nrc.estimate(channel.sound(0, 40, 30), channel.link.array)
        errors.append(nrc.calibration_error_db(fit, channel.truth))
    assert mean_db(errors) < -40


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Antenna . is too faint")
@pytest.mark.timeout(600)
def test_verdicts_do_not_flatter_with_few_users_and_few_paths():
    flattery = []
    cases = product((1, 2, 4), (1, 4), (20, 40), (0, 1), range(4))
    for seed, (users, taps, snr_db, ripple_db, _) in enumerate(cases):
        channel = wifi_model(users, seed, taps, ripple_db=ripple_db)
        fit = nrc.estimate(channel.sound(0, snr_db, snr_db - 10), channel.link.array)
        flattery.append(nrc.calibration_error_db(fit, channel.truth) - fit.predicted_error_db)
    assert np.mean(np.array(flattery) > 6) <= 0.1
    assert max(flattery) < 12
    assert abs(np.median(flattery)) < 3


@pytest.fixture(params=["as recorded", "exchanged"])
def routers(request, data):
    """Each packet as a pair, and the error that a held-out user must reach."""
    packets = np.load(data / "ubilocate/packets.npz")
    ways, limit = [packets["uplink"], packets["downlink"]], -28.5
    if request.param == "exchanged":
        ways, limit = ways[::-1], -27
    return [
        nrc.ChannelPair(*both, packets["subcarriers"]) for both in zip(*ways, strict=True)
    ], limit


def held_out_user(packet, user):
    """Return the error on that user of a fit to the others, and the fit's verdict."""
    others, alone = (
        nrc.ChannelPair(packet.uplink[..., users], packet.downlink[:, users], packet.subcarriers)
        for users in (np.delete(range(4), user), [user])
    )
    fit = nrc.estimate(others, LINE)
    return direction_error_db(fit, alone), fit.predicted_error_db


@pytest.mark.parametrize("used", [[5], pytest.param(range(7), marks=pytest.mark.slow)], ids=len)
def test_real_routers_predict_a_held_out_user(routers, used):
    packets, limit = routers
    results = [held_out_user(packets[i], user) for i, user in product(used, range(4))]
    errors, verdicts = np.transpose(results)
    assert mean_db(errors) < limit
    assert mean_db(verdicts) == pytest.approx(mean_db(errors), abs=6)
    assert max(errors - verdicts) < 6


@pytest.mark.slow
def test_real_packets_fit_as_one_through_their_steps(routers):
    packets, limit = routers
    alone, together = (nrc.estimate(each, LINE) for each in (packets[3], packets[:4]))
    assert direction_error_db(together, packets[3]) < direction_error_db(alone, packets[3]) + 3
    expected = np.zeros((4, 4))
    expected[:2, 3] = -1.5 * (limit < -28)  # only the first router's last chain steps
    assert_allclose(together.gain_steps_db, expected, atol=0.3)


def test_a_check_finds_the_error_of_a_calibration_whatever_the_users_phases():
    channel = wifi_model(2, seed=0, ripple_db=1)
    fresh = [pair(channel, frame, 60, turned=True) for frame in range(2)]
    check = nrc.check_calibration(channel.truth, fresh)
    assert check.measured_error_db == pytest.approx(-57, abs=1.5)  # the noise of two directions
    assert check.noise_db == pytest.approx(check.measured_error_db, abs=1)
    assert (check.moved_antennas, len(check.capture_errors_db)) == ([], 2)

    diagonal = replace(channel.truth, matrices=channel.truth.matrices * np.eye(8))
    for stored in (diagonal, diagonal.without_users()):
        check = nrc.check_calibration(stored, fresh)
        true = nrc.calibration_error_db(diagonal, channel.truth)
        assert check.measured_error_db == pytest.approx(true, abs=1.5)
        assert check.noise_db < true - 10


@pytest.mark.parametrize("users", [1, 3])
def test_a_check_names_the_antennas_that_moved(users):
    channel = wifi_model(users, seed=4)
    fresh = pair(channel)
    fresh.downlink[..., 1] *= 10 ** (2 / 20)
    fresh.downlink[..., 4] *= np.exp(0.5j)
    fresh.downlink[..., 5] *= np.exp(0.03j * np.array(WIFI))[:, None]
    fresh.downlink[..., 6] = 0
    check = nrc.check_calibration(channel.truth, fresh)
    assert (check.moved_antennas, check.dead_antennas) == ([1, 4, 5, 6], [6])
    assert check.gain_changes_db[[0, 1, 4]] == pytest.approx([0, 2, 0], abs=0.3)
    assert check.phase_changes_deg[[0, 1, 4]] == pytest.approx([0, 0, 28.6], abs=2)


def test_a_check_of_noisy_soundings_names_no_antenna():
    for seed in range(10):
        channel = wifi_model(2, seed, taps=1 + seed % 4)
        assert not nrc.check_calibration(channel.truth, channel.sound(0, 15, 10)).moved_antennas


def test_a_check_refuses_what_does_not_belong():
    channel = wifi_model(2, seed=0)
    for captures, message in [
        ([], "empty list"),
        (np.zeros(3), "nrc.ChannelPair"),
        (pair(model()), "another array"),
        (pair(model(2, 4, 2, range(40))), "another band"),
    ]:
        with pytest.raises(ValueError, match=message):
            nrc.check_calibration(channel.truth, captures)
