"""With no option set, the link comes up on harsh radios, or says why it does not."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.benchmarks.conditions import CONDITIONS, weaker_sinr_db
from gnuradio.nrc.blocks.framework.qa_harness import radio_link
from gnuradio.nrc.core.calibration import metrics
from numpy.testing import assert_allclose
from stepped import SteppedLink

LINK = radio_link()
BENCH = nrc.Impairments.bench()
FRAME = LINK.frame_len / LINK.samp_rate
LEAST_SINR_DB = {
    "plain": 30.5,
    "bench": 24,
    "bench-locked": 24,
    "images": 24,
    "dc": 28,
    "tone": 18,
    "line-of-sight": 16,
    "near-far": 12,
    "low-snr": 11,
}


@pytest.mark.parametrize("name", ["bench", "images", "dc", "tone", "line-of-sight", "near-far"])
def test_the_weaker_user_is_served(name):
    condition = CONDITIONS[name]
    run = SteppedLink(radio_link(**condition.link), seed=21, **condition.radio).run(40)
    assert run.weaker_sinr_db(30) > LEAST_SINR_DB[name]
    assert not {"dead_antennas", "phase_jump", "late_burst"} & set(run.base.events.counts)
    if LEAST_SINR_DB[name] >= 18:
        for offered, received in zip(run.offered, run.received, strict=True):
            assert len(received) > 20 * run.base.payload.capacity
            assert received == offered[: len(received)]


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(("name", "least"), [*LEAST_SINR_DB.items(), ("bench-large", 24)])
def test_the_median_of_five_seeds_through_flowgraphs(name, least):
    assert np.median([weaker_sinr_db(CONDITIONS[name], seed, 60) for seed in range(5)]) > least


@pytest.mark.parametrize("timing_advance", [0, pytest.param(100, marks=pytest.mark.slow)])
def test_each_users_delay_and_offset_are_found_and_reported(timing_advance):
    flaws = nrc.Impairments(base_filter_delay=5, user_filter_delay=(2, 70))
    run = SteppedLink(
        LINK,
        user={"timing_advance": timing_advance},
        impairments=flaws,
        hardware=nrc.Hardware(random_phases=True),
        taps=1,
        max_offset=2.5e-6 * LINK.center_freq,
        seed=3,
    ).run(50)
    offsets = [-run.air.radios[user].offset * LINK.samp_rate for user in range(2)]
    assert max(np.abs(offsets)) > 2e-6 * LINK.center_freq
    (report,) = run.said(None, "report")
    # A user's own timing may be a few samples off, and is part of its round trip.
    assert_allclose(report["delay"], [14, 150], atol=4)
    assert_allclose(report["frequency_offset"], offsets, atol=40)
    assert_allclose(report["levels_db"], np.median(report["levels_db"]), atol=12)
    for user, sinr_db in enumerate(np.median(run.sinr_db(20), axis=0)):
        (own,) = run.said(user, "report")
        assert_allclose(own["delay"], report["delay"][user], atol=2)
        assert_allclose(own["frequency_offset"], offsets[user], atol=20)
        assert_allclose(own["sinr_db"], sinr_db, atol=2)
        assert_allclose(own["snr_db"], 30, atol=5)
    assert run.weaker_sinr_db(30) > 25
    assert not any(run.said(who, "no_link") for who in run.stations)


@pytest.mark.parametrize(("echo_gain", "far_db"), [(None, -12), (1.5, -2)])
def test_the_echos_gain_is_allowed_for_in_the_users_response(echo_gain, far_db):
    run = SteppedLink(radio_link(echo_gain=echo_gain), user_gains_db=[2, far_db], seed=4).run(18)
    gains = run.base.receiver.roster.echo_gains
    assert gains[1] > 3 * gains[0] if echo_gain is None else list(gains) == [1, 1]
    found, true = (
        np.abs(calibration.user_response).mean(axis=0)
        for calibration in (run.base.estimator.calibration, run.air.truth({}))
    )
    assert_allclose(found[1] / found[0], true[1] / true[0], rtol=0.1)


@pytest.mark.parametrize("line_of_sight_db", [None, 40])
def test_few_beacons_are_missed_at_5_db(line_of_sight_db):
    link, heard, sent = radio_link(users=4, data_symbols=4, sounding_period=0), 0, 0
    for seed in range(3):
        run = SteppedLink(
            link, {"calibrated": False}, snr_db=5, line_of_sight_db=line_of_sight_db, seed=seed
        )
        run.base.receiver.request = lambda frame=0: None  # nothing to fit, which is quicker
        run.run(30)
        assert max(min(symbols) for symbols in run.symbols) < 12
        heard += sum(len(symbols) for symbols in run.symbols)
        sent += sum(max(run.sent) - 2 - min(symbols) for symbols in run.symbols)
    assert heard >= 0.98 * sent


def test_images_are_measured_in_every_mixer():
    run = SteppedLink(LINK, impairments=nrc.Impairments(image_db=-25), seed=5).run(30)
    found = [station.receiver.images.ratios for station in run.stations.values()]
    assert_allclose(20 * np.log10(np.abs(np.concatenate(found))), -25, atol=1.5)


@pytest.mark.parametrize("who", [None, pytest.param(1, marks=pytest.mark.slow)])
def test_a_sounding_that_interference_hits_spoils_nothing(who):
    run = SteppedLink(radio_link(sounding_period=10), seed=6).run(28)
    before = run.base.estimator.calibration
    run.radio.inject("interference", 29.9 * FRAME, who, 4 * FRAME)
    run.run(16)
    assert run.sinr_db(28).min() < 5
    assert run.sinr_db(40).min() > run.sinr_db(20)[:5].min() - 2
    assert metrics.matrix_distance(run.base.estimator.calibration, before) < 1e-3
    assert not run.base.events.counts["dead_antennas"]


def test_the_link_returns_after_a_restart_off_the_sample_grid():
    flaws = replace(BENCH, master_clock=200e6, restart_delay=0.05)
    run = SteppedLink(LINK, impairments=flaws, seed=7).run(25)
    before = run.weaker_sinr_db(18)
    run.radio.inject("overflow")
    run.run(26)
    assert run.base.receiver.clock.slip
    assert run.said(None, "calibrated")[-1]["frame"] > 33
    assert run.weaker_sinr_db(42) > before - 2


@pytest.mark.parametrize("locked", [False, True])
def test_a_station_starts_from_the_arrays_calibration_for_other_users_and_spacing(locked):
    hardware = {"hardware": nrc.Hardware(random_phases=True), "seed": 8}
    link = radio_link(sounding_period=0, locked=locked)
    stored = SteppedLink(link, **hardware).air.truth({}).without_users()
    coarse = stored.on_grid(np.arange(-24, 25), 2 * link.samp_rate / link.fft_len)
    run = SteppedLink(link, {"calibration": link.adopt(coarse)}, **hardware).run(20)
    # Locked users have no pilot by which to find their own phase, so those need a sounding.
    assert bool(run.said(None, "calibrated")) == locked
    assert run.weaker_sinr_db(14) > 25


def causes(run, who):
    return [fields["cause"] for fields in run.run(50 - len(run.sent)).said(who, "no_link")]


def test_stations_that_hear_nobody_say_so():
    run = SteppedLink(LINK, faults=[("silence", 0, None, 9)])
    assert (causes(run, None), causes(run, 0)) == (["no_user"], ["no_beacon"])


def test_a_user_that_is_not_heard_says_so():
    run = SteppedLink(LINK, faults=[("silence", 0, 1, 9)])
    assert [causes(run, who) for who in run.stations] == [[], [], ["not_heard"]]


def test_nobody_is_blamed_while_the_first_calibration_is_under_way():
    run = SteppedLink(radio_link(modulation="64qam"))
    fitter = run.base.estimator.fitter
    fitter.unfinished, fitter.submit = 1, lambda job: True
    assert [causes(run, who) for who in run.stations] == [[], [], []]
    assert not any(run.received)


def test_a_user_with_another_link_says_so():
    run = SteppedLink(LINK, user_links=[LINK, radio_link(modulation="16qam")])
    assert causes(run, 1) == ["links_differ"]


@pytest.mark.parametrize(
    ("cause", "link", "options"),
    [
        ("low_snr", radio_link(modulation="64qam"), {"snr_db": 12}),
        ("beams_miss", radio_link(modulation="64qam"), {"base": {"calibrated": False}}),
        ("late_bursts", LINK, {"faults": [("late_burst", 0, 0, 9)]}),
        pytest.param("clipping", LINK, {"path_gain_db": 30}, marks=pytest.mark.slow),
    ],
)
def test_a_link_that_is_heard_but_carries_nothing_names_the_cause(cause, link, options):
    assert causes(SteppedLink(link, **options), 0) == [cause]
