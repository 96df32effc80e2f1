"""The simulated air: each flaw against its closed form, seen only through samples."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.sim.air import Air
from gnuradio.nrc.sim.signals import white_noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import j0

RATE = 2_000_000
IDEAL = nrc.Hardware(-300, -300, -300)
ROUGH = nrc.Hardware(random_phases=True, max_delay=2)
LEVEL = 10 ** (-15 / 20)  # the amplitude at the back-off
START = 30_000  # by when every user's radio runs


def make(flaws=None, shape=(1, 1), users=1, locked=False, **options):
    """Air with nothing in it but what is asked for: one path, and no noise, drift or offset."""
    link = nrc.Link(nrc.AntennaArray.rectangular(*shape), users, locked=locked)
    plain = {"hardware": IDEAL, "taps": 1, "snr_db": 200, "path_gain_db": -15, "max_offset": 0}
    plain |= {"drift": 0, "bits": 24, "seed": 0, "channel": None}
    if isinstance(flaws, dict):
        flaws = nrc.Impairments(**flaws)
    return Air(link, impairments=flaws, **plain | options)


def direct(flaws=None, **options):
    """The same, with a path of exactly the path gain."""
    return make(flaws, **{"line_of_sight_db": 200} | options)


def send(air, user, samples, at=START):
    """Send at the radio's first sample after the air's time `at`, and return that sample."""
    radio = air.radios[user]
    index = int(np.ceil(radio.own_time(at)))
    samples = np.atleast_2d(samples).astype(np.complex64)
    assert air.transmit(user, radio.epoch + Fraction(index, RATE), samples)
    return index


def listen(air, until=START + 12_000, step=2000):
    streams = {user: [np.zeros((radio.ports, 0))] for user, radio in air.radios.items()}
    while air.now < until:
        for user, pieces in air.advance(step).items():
            streams[user] += [piece.samples for piece in pieces]
    return {user: np.hstack(parts) for user, parts in streams.items()}


def carry(air, samples, sender=None):
    """Return what the other end hears of a burst, from when it was sent, on its first port."""
    receiver, count = 0 if sender is None else None, np.shape(samples)[-1]
    send(air, sender, samples)
    first = int(air.radios[receiver].own_time(START))
    return listen(air, START + count + 2000)[receiver][0, first : first + count]


def tone(hertz, count=8000):
    return LEVEL * np.exp(2j * np.pi * hertz * np.arange(count) / RATE)


def line(samples, hertz):
    """The amplitude and phase of one frequency."""
    window = np.blackman(samples.shape[-1])
    return samples @ (window * tone(-hertz, len(window))) / window.sum() / LEVEL


def pulse(count=200):
    """Narrow enough in frequency that its centre of power can lie between samples."""
    return 0.2 * np.exp(-(((np.arange(count) - 100) / 4) ** 2))


def centre(stream):
    powers = np.abs(stream) ** 2
    return powers @ np.arange(len(powers)) / powers.sum()


def decibels(amplitude):
    return 20 * np.log10(np.abs(amplitude))


def level(samples):
    """The power against the signal's, in dB."""
    return decibels(np.sqrt(np.mean(np.abs(samples) ** 2, axis=-1)) / LEVEL**2)


def test_noise_is_white_circular_and_gaussian():
    noise = white_noise(np.random.default_rng(0), 2, 100_001)
    for part in (noise.real, noise.imag, (noise * np.exp(0.3j)).real):
        assert stats.kstest(part.ravel() * 2**0.5, "norm").pvalue > 0.01
    pairs = [(noise, noise), (noise[0], noise[1].conj()), (noise[:, 1:], noise[:, :-1].conj())]
    assert max(abs(np.mean(a * b)) for a, b in pairs) < 0.01


def test_the_snr_is_that_in_the_band_and_can_be_set():
    air = make(snr_db=20)
    assert level(listen(air)[None]) == pytest.approx(-20 + 10 * np.log10(128 / 96), abs=0.1)
    air.set_snr_db(3)
    assert level(listen(air, 90_000)[None]) == pytest.approx(-3 + 10 * np.log10(128 / 96), abs=0.1)


def test_drift_walks_at_the_rate_set_from_where_it_stood():
    air = make(shape=(16, 16), drift=0)
    listen(air, 2000)
    before = air.truth({}).column_response[0]
    air.set_drift(2.0)
    assert_array_equal(air.truth({}).column_response[0], before)
    listen(air, 22_000)
    assert np.angle(air.truth({}).column_response[0] / before).std() == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize(("user", "delay"), [(0, 18 + 7.5), (1, 18 + 30), (2, 18 + 7.5)])
def test_filters_delay_each_way(user, delay):
    flaws = {"base_filter_delay": 18, "user_filter_delay": (7.5, 30)}
    air = make(flaws, (1, 3), 3, max_offset=7000)
    radio = air.radios[user]
    down, up = send(air, None, [pulse()] * 3), send(air, user, pulse())
    heard = listen(air)
    assert centre(heard[user][0]) == pytest.approx(radio.own_time(down + 100) + delay, abs=1e-3)
    assert centre(heard[None][0]) == pytest.approx(radio.air_time(up + 100) + delay, abs=1e-3)


@pytest.mark.parametrize("sender", [None, 0])
@pytest.mark.parametrize("max_offset", [2e3, 2e5])
def test_a_users_sample_clock_is_as_far_off_as_its_carrier(sender, max_offset):
    air = direct(max_offset=max_offset, seed=2)
    offset = air.radios[0].offset * RATE  # in Hz of the user's own clock
    ratio = 1 + offset / 3.5e9
    hertz = 7e5 / ratio - offset if sender is None else (7e5 + offset) * ratio
    heard = carry(air, tone(7e5, 60_000), sender)
    rest = (heard / tone(hertz, 60_000))[1000:-1000] / LEVEL
    assert abs(hertz - 7e5) > 0.1 * max_offset
    assert_allclose(rest, rest.mean(), atol=2e-3)


def test_a_burst_starts_slowly_and_loses_its_tail():
    air = direct({"warm_up": 40, "lost_tail": 20, "own_burst_db": 0})
    send(air, None, np.full(100, 0.5))
    expected = 0.5 * np.concatenate([np.arange(40) / 40, np.ones(40), np.zeros(30)])
    assert_allclose(listen(air)[None][0, START : START + 110], expected, atol=1e-6)
    send(air, None, np.ones(20), air.now + 100)
    assert not listen(air, air.now + 2000)[0].any()


@pytest.mark.parametrize("sender", [None, 0])
def test_an_offset_parts_the_transmitters_image_and_carrier_from_the_receivers(sender):
    air = direct({"image_db": -25, "leakage_db": -30, "dc_db": -20}, max_offset=20e3, seed=2)
    offset = air.radios[0].offset * RATE * (-1 if sender is None else 1)
    heard = carry(air, tone(100e3), sender) / LEVEL**2
    assert abs(offset) > 3000
    lines = [100e3 + offset, -100e3 + offset, -100e3 - offset, offset, 0]
    levels = [decibels(line(heard, hertz)) for hertz in lines]
    assert_allclose(levels, [0, -25, -25, -30, -20], atol=0.05)


def test_each_mixer_has_an_image_and_dc_of_its_own_phase():
    air = direct(
        {"image_db": -25, "dc_db": 0, "tone_db": 0, "tone_frequencies": [1e5]}, shape=(8, 8)
    )
    heard = listen(air, 8000)[None]
    for values in (line(heard, -1e5) / line(heard, 1e5).conj(), line(heard, 0)):
        assert np.ptp(decibels(values)) < 0.01
        assert abs(np.mean(values / np.abs(values))) < 0.3


def test_the_carrier_leaks_through_a_bursts_zeros_and_not_outside_it():
    air = direct({"leakage_db": -30})
    send(air, 0, np.zeros(1000))
    heard = listen(air)[None][0]
    assert level(heard[START + 100 : START + 900]) == pytest.approx(-30, abs=0.01)
    assert not heard[START + 1500 :].any()


def test_phase_noise_has_its_spread_and_bandwidth_at_both_ends():
    heard = carry(direct({"phase_noise_deg": 2}), tone(0, 200_000))[100:-100]
    phases = np.degrees(np.angle(heard / heard.mean()))
    for lag in (0, 10, 32, 100):
        covariance = np.mean(phases[lag:] * phases[: len(phases) - lag])
        assert covariance == pytest.approx(2 * 4 * np.exp(-2 * np.pi * 1e4 * lag / RATE), abs=0.4)


def test_slow_phase_noise_runs_on_across_steps_and_differs_between_chains():
    flaws = {"phase_noise_deg": 5, "phase_noise_bandwidth": 10, "tone_db": 0}
    heard = listen(direct(flaws | {"tone_frequencies": [0]}, shape=(8, 8)), 4000, step=100)[None]
    steps = np.degrees(np.angle(heard[:, 1:] / heard[:, :-1]))
    for part in (steps, steps[:, 99::100], (steps[1:] - steps[:-1]) / 2**0.5):
        assert part.std() == pytest.approx(5 * np.sqrt(4 * np.pi * 10 / RATE), rel=0.05)


@pytest.mark.parametrize("distortion_db", [-40, -25, -12])
def test_an_amplifier_distorts_by_its_level_at_the_back_off(distortion_db):
    air = direct({"distortion_db": distortion_db, "own_burst_db": 0})
    sent = LEVEL * np.random.default_rng(0).standard_normal(200_000).view(complex) / 2**0.5
    send(air, None, sent)
    heard = listen(air, START + 102_000)[None][0, START : START + 100_000]
    assert level((heard - sent) * LEVEL) == pytest.approx(distortion_db, abs=0.3)


def test_third_order_products_are_a_cubics():
    # y = x (1 - c |x|^2) distorts unit Gaussian x by 2 c^2, and two tones of amplitude a by c a^3.
    heard = carry(direct({"distortion_db": -60}), 0.5 * (tone(50e3) + tone(70e3))) / LEVEL**2
    assert abs(line(heard, 90e3)) == pytest.approx(np.sqrt(1e-6 / 2) * 0.5**3, rel=0.02)


def test_a_radio_hears_its_own_burst_late_and_clipped():
    air = make({"own_burst_db": 20, "user_filter_delay": 30})
    index = send(air, 0, tone(30e3, 500))
    heard, loud = listen(air)[0][0], 10 * tone(30e3, 500)
    assert np.flatnonzero(heard)[[0, -1]].tolist() == [index + 60, index + 559]
    assert_allclose(
        heard[index + 60 :][:500].view(float), np.clip(loud.view(float), -1, 1), atol=1e-5
    )


def test_tones_are_steady_and_each_user_sees_them_less_its_offset():
    air = make({"tone_db": -10, "tone_frequencies": [-3e5, 123_456]}, (2, 2), max_offset=7000)
    for user, heard in listen(air, 60_000).items():
        offset = air.radios[user].offset * RATE
        for hertz in (-3e5, 123_456):
            assert_allclose(decibels(line(heard, hertz - offset) / LEVEL**2), -10, atol=0.01)


def test_a_drawn_tone_lies_in_the_band():
    for seed in range(10):
        heard = listen(make({"tone_db": -10}, seed=seed), 2000)[None][0]
        assert level(heard) == pytest.approx(-10, abs=0.01)
        assert abs(np.angle(heard[1] / heard[0])) / 2 / np.pi * 128 <= 48.5


def test_injected_interference_hits_one_radio_from_one_direction():
    air = make(shape=(2, 2))
    air.inject("interference", 0.0101, None, 0.004)
    heard = listen(air)
    assert np.flatnonzero(heard[None][0])[[0, -1]].tolist() == [20_200, 28_199]
    assert_allclose(level(heard[None][:, 20_200:28_200]), 10, atol=0.2)
    assert np.linalg.matrix_rank(heard[None], 1e-3) == 1
    assert not heard[0].any()


def test_random_interference_is_poisson():
    flaws = {"interference_rate": 2000, "interference_duration": 1e-4, "interference_db": 0}
    for heard in listen(make(flaws), 600_000, step=20_000).values():
        assert np.mean(heard != 0) == pytest.approx(1 - np.exp(-0.2), rel=0.12)
        assert level(heard) == pytest.approx(10 * np.log10(0.2), abs=0.6)


def test_each_user_has_its_path_gain_both_ways():
    air = direct(shape=(1, 2), users=2, user_gains_db=[2, -20])
    send(air, None, [tone(0), np.zeros(8000)])
    send(air, 0, tone(1e5))
    send(air, 1, tone(2e5))
    heard = listen(air)
    for user, gain in enumerate([2, -20]):
        first = int(air.radios[user].own_time(START))
        down = line(heard[user][0, first : first + 8000], 0)
        up = line(heard[None][:, START : START + 8000], 1e5 * (user + 1))
        assert_allclose(level(np.array([down, *up])[:, None]), gain - 10 * np.log10(2), atol=0.01)


def uplinks(air):
    """Return (N, K) at about the centre frequency, against the path gain."""
    users = air.link.users
    for user in range(users):
        send(air, user, tone(1e4 * user, 2000))
    heard = listen(air, START + 2000, step=16_000)[None][:, START : START + 2000]
    return np.array([line(heard, 1e4 * user) for user in range(users)]).T / LEVEL**2 * users**0.5


def test_lines_of_sight_are_plane_waves_from_distinct_directions():
    for seed in range(5):
        G = uplinks(direct(shape=(2, 8), users=4, seed=seed)).T.reshape(4, 2, 8)
        along = (G[..., 1:] / G[..., :-1]).reshape(4, -1)
        assert_allclose(along, np.exp(1j * np.angle(along[:, :1])) * np.ones(14), atol=1e-3)
        sines = np.sort(np.angle(along[:, 0]) / np.pi)
        assert np.abs(sines).max() < np.sin(np.radians(60))
        assert np.diff(sines).min() > 0.2


def test_the_rice_factor_shares_out_unit_power():
    whole, sight = (uplinks(make(shape=(16, 16), users=2, line_of_sight_db=k)) for k in (6, 200))
    rice = 10**0.6
    scattered = whole - np.sqrt(rice / (rice + 1)) * sight
    assert np.mean(np.abs(scattered) ** 2) == pytest.approx(1 / (rice + 1), rel=0.12)
    assert abs(np.mean(scattered * sight.conj())) < 0.05


@pytest.mark.parametrize("advance", [0, 70])
@pytest.mark.parametrize("faults", [[], ["gain_step", "phase_flip"], ["phase_jump"]])
def test_the_truth_relates_what_stations_measure(advance, faults):
    flaws = {"base_filter_delay": 18, "user_filter_delay": (18, 30), "ripple_db": 0.5}
    air = make(flaws, (2, 2), 2, hardware=ROUGH, taps=4, user_gains_db=[2, -6], seed=3)
    for kind, user in itertools.product(faults, air.radios):
        air.inject(kind, 0, user, None)
    carriers, slot = air.link.subcarriers, 6 * 128
    bins = np.zeros(128, complex)
    bins[carriers] = np.exp(1j * np.pi * carriers**2 / 97)
    probe = np.tile(np.fft.ifft(bins), 6)

    def measure(stream, start, slots):
        middles = stream[:, start : start + slots * slot].reshape(len(stream), slots, 6, 128)[
            :, :, 3
        ]
        return (np.fft.fft(middles)[..., carriers] / bins[carriers]).transpose(2, 0, 1)

    send(air, None, np.kron(np.eye(4), probe))
    taken = [int(air.radios[user].own_time(START)) + 40 + user for user in range(2)]
    for user in range(2):
        at = air.radios[user].air_time(taken[user] + 5000 - advance - 0.5)
        send(air, user, np.kron(np.eye(2)[user], probe), at)
    heard = listen(air)
    H = np.hstack([measure(heard[user], taken[user], 4) for user in range(2)]) * 4**0.5
    G = measure(heard[None], START + 5000, 2) * 2**0.5
    truth = air.truth({user: (START, taken[user], advance) for user in range(2)})
    for place, carrier in enumerate(carriers):
        a, B = truth.at(carrier)
        assert_allclose(np.diag(a) @ G[place].T @ B, H[place], atol=5e-4)


def test_ripple_is_the_larger_of_the_hardwares_and_the_impairments():
    for hardware_db, expected in [(0, 0.5), (2, 2)]:
        air = make({"ripple_db": 0.5}, (4, 4), hardware=replace(IDEAL, ripple_db=hardware_db))
        assert np.abs(decibels(air.truth({}).column_response)).max() == pytest.approx(
            expected, 0.01
        )


def test_gain_steps_and_flips_change_only_receivers():
    air = make(shape=(8, 8))
    air.inject("gain_step", 0, None, None)
    air.advance(100)
    stepped = air.truth({})
    assert 3 < np.ptp(decibels(stepped.row_response)) <= 3.7
    assert 4 < np.degrees(np.abs(np.angle(stepped.row_response))).max() <= 5
    air.inject("phase_flip", None, None, None)
    air.advance(100)
    turns = air.truth({}).row_response[0] / stepped.row_response[0]
    assert_allclose(np.sort(turns.real), [-1] + [1] * 63)
    assert_allclose(air.truth({}).column_response, 1)


@pytest.mark.parametrize("user", [None, 0])
@pytest.mark.parametrize("restart_delay", [0, 0.05])
def test_a_restart_is_late_and_off_the_grid_and_its_time_is_true(user, restart_delay):
    air = direct({"master_clock": 200e6, "restart_delay": restart_delay})
    radio, sender = air.radios[user], 0 if user is None else None
    air.inject("overflow", START / RATE, user, 1e-4)
    gap = 200 + round(restart_delay * RATE)
    # With the short gap, this burst is on its way before the overflow.
    index = send(air, sender, np.pad(pulse(), (500, 0)), START + gap - 400)
    pieces = []
    while air.now < START + gap:
        pieces += air.advance(2000)[user]
    first, restart = (piece for piece in pieces if piece.tagged)
    restarted = float((restart.time - first.time) * RATE)
    assert restarted == pytest.approx(radio.own_time(START + gap), abs=1.5)
    assert restarted % 1 > 0.005
    assert (restart.time - first.time) * 200_000_000 % 1 == 0
    arrival = radio.own_time(air.radios[sender].air_time(index + 600))
    assert restarted + centre(restart.samples[0]) == pytest.approx(arrival, abs=1e-3)


@pytest.mark.parametrize(("master_clock", "late"), [(None, 0), (200e6, 0.37)])
def test_a_burst_starts_on_the_nearest_tick(master_clock, late):
    air = direct({"master_clock": master_clock})
    time = air.radios[None].epoch + Fraction(START + 0.372) / RATE
    assert air.transmit(None, time, pulse()[None])
    arrival = air.radios[0].own_time(START + late + 100)
    assert centre(listen(air)[0][0]) == pytest.approx(arrival, abs=1e-3)


def test_a_master_clock_that_cannot_make_the_rate_gives_the_nearest():
    air = make({"master_clock": 122.88e6})
    first, second = (air.advance(2000)[None][0] for _ in range(2))
    assert first.samp_rate == 122.88e6 / 61
    assert float(second.time - first.time) == pytest.approx(2000 * 61 / 122.88e6, rel=1e-12)


def test_a_step_in_time_shows_only_as_late_bursts_until_the_next_tag():
    air = make()
    air.inject("time_step", 0.0015, None, 1.0)
    air.inject("overflow", 0.0025, None, 0.0005)
    first, second = (air.advance(2000)[None][0] for _ in range(2))
    assert not second.tagged
    assert not air.transmit(None, first.time + Fraction(1, 10), pulse()[None])
    air.advance(2000)
    (restart,) = air.advance(2000)[None]
    assert restart.tagged
    assert restart.time - first.time == 1 + Fraction(3, 1000)


def test_when_a_timely_burst_is_handed_in_changes_no_byte():
    flaws = replace(nrc.Impairments.bench(), master_clock=2e8, tone_db=-10, interference_rate=300)
    rng = np.random.default_rng(0)
    plan = [
        (START + 2500 * turn + rng.integers(200), user, rng.integers(100, 2000))
        for turn in range(8)
        for user in (None, 0, 1)
    ]

    def run(plan, notice):
        air = make(
            flaws, (2, 2), 2, hardware=ROUGH, snr_db=20, drift=1, max_offset=None, doppler=30
        )
        air.inject("overflow", 0.018, None, 1e-4)
        waiting, heard = list(plan), []
        while air.now < 56_000:
            for burst in [b for b in waiting if b[0] < air.now + 100 + air.reach + notice]:
                at, user, count = burst
                send(air, user, [tone(1e5, count)] * air.radios[user].ports, at)
                waiting.remove(burst)
            heard += [p.samples.tobytes() for pieces in air.advance(100).values() for p in pieces]
        return heard

    users_first = sorted(plan, key=lambda burst: burst[1] is None)
    assert run(plan, notice=0) == run(users_first, notice=10**6)


def test_a_burst_within_the_reach_or_on_top_of_another_is_refused():
    air = make()
    air.advance(1000)
    starts = [1000 + air.reach - 1, 1000 + air.reach, 1199 + air.reach, 1200 + air.reach]
    times = [air.radios[None].epoch + Fraction(start, RATE) for start in starts]
    assert air.reach == 64
    assert [air.transmit(None, time, pulse()[None]) for time in times] == [False, True, False, True]


def test_long_chain_delays_do_not_wrap_round_a_burst():
    air = direct(shape=(4, 4), hardware=replace(IDEAL, max_delay=300))
    send(air, 0, pulse())
    heard = listen(air)[None]
    delays = np.array([centre(stream) for stream in heard]) - START - 100
    slopes = np.angle(air.truth({}).row_response[1] / air.truth({}).row_response[0])
    assert np.ptp(delays) > 400
    turns = np.exp(1j * (slopes - 2 * np.pi * delays / 128))
    assert_allclose(turns, turns[0], atol=1e-3)


@pytest.mark.parametrize("sender", [None, 0])
def test_a_line_of_sight_in_motion_is_a_pure_shift_within_a_burst(sender):
    heard = carry(direct(doppler=2000), tone(0), sender)[500:-500] / LEVEL**2
    slope, start = np.polyfit(np.arange(7000), np.unwrap(np.angle(heard)), 1)
    assert 100 < abs(slope) * RATE / 2 / np.pi <= 2000
    assert_allclose(heard, np.exp(1j * (start + slope * np.arange(7000))), atol=1e-3)


def test_fading_within_a_burst_has_clarkes_autocorrelation_for_each_user():
    shifts, lags, products = np.array([1000, 250]), np.arange(0, 4000, 250), 0
    for seed, user in itertools.product(range(8), range(2)):
        air = make(shape=(4, 8), users=2, taps=2, doppler=shifts, seed=seed)
        send(air, user, tone(0, 4400))
        heard = listen(air, START + 6000, step=18_000)[None][:, START + 200 + lags] / LEVEL**2
        products += np.outer(2 * np.mean(heard * heard[:, :1].conj(), axis=0), np.eye(2)[user]) / 8
    assert_allclose(
        products / products[0], j0(2 * np.pi * np.outer(lags / RATE, shifts)), atol=0.15
    )
    assert_allclose(products[0], 1, atol=0.2)


def test_both_directions_meet_one_moving_channel():
    down, up = (carry(make(taps=3, doppler=300), tone(0), sender) for sender in (None, 0))
    assert np.abs(down[500] - down[-500]) > 0.3 * LEVEL**2
    assert_allclose(down[500:-500], up[500:-500], atol=3e-3 * LEVEL**2)


def test_a_change_of_speed_makes_no_jump():
    air, heard = make(shape=(4, 4), taps=2), []
    for burst in range(12):
        send(air, 0, tone(0, 2000), START + 2000 * burst)
    changes = {1: lambda: air.set_doppler(500), 4: lambda: air.set_speed(10)}
    changes[7] = lambda: air.set_doppler(0)
    listen(air, START + 500, step=500)
    for burst in range(11):
        changes.get(burst, lambda: None)()
        heard.append(listen(air, air.now + 2000)[None] / LEVEL**2)
    # Means of 20 samples hide the ringing where bursts meet.
    gains = np.hstack(heard).reshape(16, -1, 20).mean(axis=2)
    hertz = np.sqrt(np.mean(np.abs(np.diff(gains)) ** 2, axis=0)) * RATE / 20 / 2 / np.pi
    # Clarke's fading moves at a root mean square of the largest shift over sqrt(2).
    assert hertz.max() < 500
    assert np.median(hertz[200:450]) == pytest.approx(500 / 2**0.5, rel=0.3)
    assert np.median(hertz[500:750]) == pytest.approx(116.7 / 2**0.5, rel=0.3)
    assert hertz[:150].max() < 10
    assert hertz[800:].max() < 10


def test_the_bench_fits_any_number_of_users_and_brings_its_offsets():
    def offsets(**options):
        air = make(nrc.Impairments.bench(), (4, 8), 8, **options)
        assert [radio.filter_delay for radio in air.radios.values()] == [18] + [18, 30] * 4
        return max(abs(radio.offset) * RATE for radio in air.radios.values())

    assert 5000 < offsets(max_offset=None) <= 7000
    assert offsets(max_offset=100) <= 100
    assert offsets(max_offset=None, locked=True) == 0


@pytest.mark.parametrize(
    ("flaws", "message"),
    [
        ({"image_db": 25}, "image_db must be a finite number from -200 to -6"),
        ({"lost_tail": 1.5}, "lost_tail must be a whole number"),
        ({"user_filter_delay": (18, -1)}, "user_filter_delay must be a finite number from 0"),
        ({"user_filter_delay": ()}, "give 0 for no delay"),
        ({"dc_db": np.nan}, "dc_db must be a finite number"),
        ({"tone_frequencies": [1e3]}, "give tone_db"),
        ({"tone_db": 0, "tone_frequencies": [3.5e9]}, "count them from the centre"),
        ({"master_clock": 200}, "at least the link's samp_rate"),
        ("bench", "must be an nrc.Impairments"),
    ],
)
def test_bad_impairments_are_refused(flaws, message):
    with pytest.raises(ValueError, match=message):
        make(flaws)
