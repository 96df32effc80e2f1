"""Motion in the channel model, against Clarke's closed form and the frame's timetable."""

import numpy as np
import pytest
from gnuradio import nrc
from numpy.testing import assert_allclose
from scipy.special import j0

LINK = nrc.Link(nrc.AntennaArray.rectangular(2, 4), occupied_carriers=range(-12, 12))


@pytest.mark.parametrize("taps", [0, 4])
@pytest.mark.parametrize("start", [0, 0.01, 3])
def test_the_autocorrelation_is_clarkes_for_each_user(taps, start):
    lags, shifts = np.linspace(0, 0.1, 9), np.array([16, 4])
    products, seeds = 0, 200 if taps else 30
    for seed in range(seeds):
        model = nrc.ChannelModel(LINK, taps=taps, seed=seed, doppler=shifts)
        G = np.array([model.uplink_at(start + lag) for lag in lags])
        products += (G * G[0].conj()).mean(axis=(1, 2)) / seeds
    assert_allclose(products, j0(2 * np.pi * np.outer(lags, shifts)), atol=0.065)


@pytest.mark.parametrize("taps", [0, 3])
def test_users_set_out_from_the_still_channel_and_one_may_stay(taps):
    still = nrc.ChannelModel(LINK, taps=taps, user_gains_db=[0, -6])
    model = nrc.ChannelModel(LINK, taps=taps, user_gains_db=[0, -6], speed=[1.5, 0])
    assert_allclose(model.doppler, [17.512, 0], atol=1e-3)
    assert_allclose(model.downlink_at(0), still.downlink(0), atol=1e-12)
    assert_allclose(model.uplink_at(2)[..., 1], still.uplink_at(5)[..., 1], atol=1e-12)


def test_each_symbol_meets_the_channel_of_its_time_in_the_frame():
    model = nrc.ChannelModel(LINK, taps=2, doppler=50)

    def check(heard, channel_at, start):
        for symbol, values in enumerate(heard / 1e10):
            time = (start + (symbol + 0.5) * 160) / 2e6
            assert_allclose(values, channel_at(time).sum(axis=2), atol=1e-8)

    down, up, frame = np.ones((3, 24, 8)), np.ones((3, 24, 2)), LINK.frame_len
    beacon = LINK.beacon_symbols * 160
    check(model.send_down(5, down, 200), model.downlink_at, 5 * frame)
    check(model.send_up(5, up, 200), model.uplink_at, 5 * frame + LINK.uplink_start)
    check(model.send_down(5, down, 200, data=True), model.downlink_at, 7 * frame + beacon + 8 * 160)
    between_pilots = 5 * frame + LINK.uplink_start + 2 * 160
    assert_allclose(model.uplink(5), model.uplink_at(between_pilots / 2e6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"doppler": -1}, "doppler must be a finite number from 0"),
        ({"speed": np.nan}, "speed must be a finite number"),
        ({"speed": [1, 2, 3]}, "one a user"),
        ({"speed": 1, "doppler": 4}, "leave one of them at 0"),
    ],
)
def test_bad_motion_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        nrc.ChannelModel(LINK, **options)


def test_a_measured_channel_is_where_users_set_out_and_its_delays_last():
    link = nrc.Link(nrc.AntennaArray.rectangular(4, 8))
    capture = nrc.ChannelModel(link, taps=1).uplink(0)
    still = nrc.ChannelModel(link, channels=capture)
    model = nrc.ChannelModel(link, channels=capture, doppler=10)
    assert_allclose(model.uplink_at(0), still.uplink(0), atol=0.1)
    later = np.array([model.uplink_at(seconds) for seconds in range(1, 30)])
    assert np.mean(np.abs(later) ** 2) == pytest.approx(1, rel=0.15)
    assert abs(np.mean(later * capture.conj())) < 0.1
    assert abs(np.mean(later[:, 10] * later[:, 40].conj())) > 0.7
