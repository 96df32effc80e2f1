"""The channel tracker, on a sum of plane waves that shares no code with the simulators."""

import itertools

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.core.channel.tracker import ChannelTracker

AGE = 9.5e-3  # seconds from the pilots to the data


def make_link(rows=2, columns=4, **options):
    return nrc.Link(nrc.AntennaArray.rectangular(rows, columns), **options)


class Scene:
    """Users among 24 scatterers, with free-running phases and clocks unless the link is locked."""

    def __init__(self, doppler, link=None, snr_db=30, spread=3.0, gains_db=0, seed=0):
        self.link = link = link or make_link()
        self.rng = rng = np.random.default_rng(seed)
        self.tracker = ChannelTracker(link)
        self.noise, self.frame = 10 ** (-snr_db / 10), -1
        self.period = link.frame_len / link.samp_rate
        self.frequencies = link.subcarriers / link.fft_len
        shape = (link.users, 24)
        delays = rng.uniform(0, spread, shape)
        gains = np.exp(-delays / max(spread, 1) + 2j * np.pi * rng.random(shape))
        gains /= np.linalg.norm(gains, axis=1, keepdims=True)
        gains *= 10 ** (np.reshape(gains_db, (-1, 1)) / 20)
        directions = rng.normal(size=(*shape, 3))
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        self.waves = gains[..., None] * np.exp(2j * np.pi * directions @ link.array.positions.T)
        self.paths = np.exp(-2j * np.pi * self.frequencies[:, None] * delays[:, None])
        self.cosines = np.cos(2 * np.pi * rng.random(shape))
        self.doppler, self.travelled = doppler, np.zeros(shape)
        lags = rng.uniform(-1.5, 1.5, link.antennas)
        self.chains = np.exp(-2j * np.pi * np.outer(self.frequencies, lags))
        self.timing = np.zeros(link.users)
        self.slide = rng.uniform(-0.03, 0.03, link.users) * (not link.locked)

    def channel(self, age):
        """The truth, `age` seconds after the last uplink, in its phase and timing."""
        cycles = self.travelled + np.reshape(self.doppler, (-1, 1)) * self.cosines * age
        air = self.paths @ (self.waves * np.exp(2j * np.pi * cycles)[..., None])
        own = np.exp(2j * np.pi * (self.phases - np.outer(self.frequencies, self.timing)))
        return air.transpose(1, 2, 0) * self.chains[..., None] * own[:, None]

    def hiss(self, *shape):
        return self.rng.normal(size=(*shape, 2)) @ [0.5**0.5, 1j * 0.5**0.5]

    def step(self, spoil=None, heard=None, lost=False):
        link = self.link
        self.frame += 1
        self.travelled += np.reshape(self.doppler, (-1, 1)) * self.cosines * self.period
        self.timing += self.slide
        self.phases = self.rng.random(link.users) * (not link.locked)
        heard = np.ones(link.users, bool) if heard is None else np.array(heard)
        clean = self.channel(0) * heard
        self.estimate = clean + self.noise**0.5 * self.hiss(*clean.shape)
        if spoil:
            spoil(self.estimate)
        if not lost:
            self.tracker.add(self.frame, self.estimate.astype(np.complex64), self.noise, heard)

    def errors(self, age=AGE):
        """Each user's error in direction: the tracker's, and the last estimate's."""
        truth = self.channel(age)
        return [miss(guess, truth) for guess in (self.tracker.at([age])[0], self.estimate)]

    def run(self, frames, age=AGE, **options):
        """Return both errors in dB, by user, over so many frames. None may be taken for a jump."""
        errors = []
        for _ in range(frames):
            self.step(**options)
            assert not self.tracker.jumped
            errors.append(self.errors(age))
        return db(np.mean(errors, axis=0))

    def settle(self):
        self.run(16)
        return self


def miss(guess, truth):
    shared = abs((guess.conj() * truth).sum(axis=1)) ** 2
    sizes = (abs(guess) ** 2).sum(axis=1) * (abs(truth) ** 2).sum(axis=1)
    return (1 - shared / (sizes + 1e-300)).mean(axis=0)


def db(ratio):
    return 10 * np.log10(np.maximum(ratio, 1e-12))


def no_worse(tracked, last):
    """Above -3 dB both are guesses, and either may be luckier. The basis holds about 50 dB."""
    return ((tracked < np.maximum(last + 0.5, -50)) | (last > -3)).all()


def distance_db(guess, truth):
    return db((abs(guess - truth) ** 2).sum() / (abs(truth) ** 2).sum())


@pytest.mark.parametrize("spread", [3, 16])
@pytest.mark.parametrize(("doppler", "limit"), [(0, -44), (4, -32), (16, -20), (32, -10)])
def test_prediction_from_16_uplinks_and_what_is_reported_of_it(doppler, limit, spread):
    scene = Scene(doppler, spread=spread, seed=spread + doppler).settle()
    tracked, _ = scene.run(24)
    assert tracked.max() < limit
    assert scene.tracker.moving == (doppler > 0)
    assert scene.tracker.doppler == pytest.approx([doppler] * 2, rel=0.3, abs=0.5)
    assert scene.tracker.prediction_error_db == pytest.approx(tracked, abs=5)


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize("doppler", [0, 1, 16, 50, 400])
def test_it_is_never_worse_than_the_last_estimate_and_motion_is_no_jump(doppler, snr_db):
    scene = Scene(doppler, snr_db=snr_db, seed=1)
    for frames in (1, 1, 2, 4, 12):
        tracked, last = scene.run(frames)
        assert no_worse(tracked, last)


def test_still_users_gain_by_averaging_beyond_what_the_band_gives():
    scene = Scene(0, snr_db=10)
    scene.run(4)
    early, last = scene.run(1)
    scene.settle()
    late, _ = scene.run(5)
    assert (late < last - 18).all()
    assert (late < early - 4).all()


def test_locked_users_keep_their_true_phase_through_a_timing_step():
    scene = Scene(16, make_link(locked=True)).settle()
    scene.timing += [3, -1]
    for _ in range(4):
        scene.step()
        assert distance_db(scene.tracker.at([AGE])[0], scene.channel(AGE)) < -20


def test_the_past_is_interpolated_in_the_last_uplinks_phase_and_timing():
    scene = Scene(16).settle()
    earlier, now = scene.tracker.at([-3.7e-3, 0])
    assert distance_db(now, scene.channel(0)) < -36
    assert db(miss(earlier, scene.channel(-3.7e-3))).max() < -38
    assert distance_db(earlier, scene.channel(-3.7e-3)) < -18


def test_the_phase_is_smooth_across_the_data():
    scene = Scene(16).settle()
    times = [7.5e-3, 9.25e-3, 11e-3]
    gains = [
        (guess.conj() * scene.channel(time)).sum(axis=(0, 1))
        for guess, time in zip(scene.tracker.at(times), times, strict=True)
    ]
    assert abs(np.angle(gains[0] * gains[2] / gains[1] ** 2)).max() < 0.03


@pytest.mark.parametrize("step", [0.4, -3, 7.5])
def test_a_timing_step_costs_nothing(step):
    scene = Scene(16).settle()
    scene.timing[0] += step
    assert scene.run(3)[0].max() < -19


def test_a_step_beyond_the_prefix_starts_the_user_afresh():
    scene = Scene(4).settle()
    scene.timing[0] += 40
    tracked, last = scene.run(8)
    assert (tracked < last - 2).all()
    assert scene.run(8)[0].max() < -30


def test_a_clock_that_slides_for_long_is_followed():
    scene = Scene(2)
    scene.slide[:] = 0.2, -0.2
    scene.run(100)
    assert scene.run(10)[0].max() < -33


@pytest.mark.parametrize(("lost", "limit"), [(1, -18), (3, -13), (9, -7), (40, -7)])
def test_lost_frames(lost, limit):
    scene = Scene(16).settle()
    for _ in range(lost):
        scene.step(lost=True)
    assert scene.run(4)[0].max() < limit
    scene.run(8)
    assert scene.run(8)[0].max() < -19


@pytest.mark.parametrize("away", [2, 30])
def test_users_come_and_go(away):
    scene = Scene(8)
    scene.run(10, heard=[True, False])
    assert np.isnan(scene.tracker.doppler).tolist() == [False, True]
    scene.settle()
    tracked, _ = scene.run(away, heard=[False, True])
    assert tracked[1] < -26
    assert not scene.tracker.at([0, AGE])[..., 0].any()
    assert np.isnan(scene.tracker.prediction_error_db).tolist() == [True, False]
    scene.run(2, heard=[False, False])
    scene.run(10)
    assert scene.run(6)[0].max() < -26


def test_each_user_has_its_own_speed_and_level():
    scene = Scene([0, 16], gains_db=[-20, 2]).settle()
    tracked, _ = scene.run(16)
    assert (tracked < [-28, -20]).all()


@pytest.mark.parametrize("speeds", [(0, 16), (16, 0), (0, 80), (2, 12)])
@pytest.mark.parametrize("spread", [0, 3])
def test_a_sudden_change_of_speed_is_followed_and_is_no_jump(speeds, spread):
    scene = Scene(speeds[0], spread=spread).settle()
    scene.doppler = speeds[1]
    scene.run(2)
    for frames in (3, 12):
        tracked, last = scene.run(frames)
        assert no_worse(tracked, np.maximum(last, -20))
    assert speeds[1] > 16 or scene.run(24)[0].max() < -19


@pytest.mark.parametrize("antennas", [slice(None), slice(2)])
@pytest.mark.parametrize(("doppler", "snr_db"), [(0, 30), (0, 5), (16, 30), (24, 30)])
def test_a_jump_of_the_chains_phases_is_seen_once(doppler, snr_db, antennas):
    scene = Scene(doppler, snr_db=snr_db).settle()
    scene.chains[:, antennas] *= np.exp(1j * np.array([3, 2, 0, 5, 1, 4, 2.5, 6]))[antennas]
    scene.step()
    assert scene.tracker.jumped
    tracked, last = db(scene.errors())
    assert (tracked < last + 0.1).all()
    scene.settle()


def test_one_users_own_change_is_no_jump():
    scene = Scene(0, make_link(users=1, locked=True)).settle()
    scene.waves *= -1
    scene.run(1)
    assert distance_db(scene.tracker.at([AGE])[0], scene.channel(AGE)) < -30
    scene = Scene(0).settle()
    scene.waves[0] *= np.exp(1j * np.arange(8) ** 2)
    scene.run(3)


@pytest.mark.parametrize("places", [[20], [47, 48], [1, 70]])
@pytest.mark.parametrize("doppler", [0, 16])
def test_subcarriers_that_a_tone_spoils_are_filled_in(places, doppler):
    scene, clean = Scene(doppler), Scene(doppler).settle()

    def tone(estimate):
        estimate[places] += 3 * clean.hiss(len(places), 8, 2)

    without = clean.run(8)[0]
    scene.run(16, spoil=tone)
    assert (scene.run(8, spoil=tone)[0] < without + 2).all()


@pytest.mark.parametrize("level_db", [-15, 0, 25])
def test_an_uplink_that_a_burst_hits_gives_way_to_the_prediction(level_db):
    scene = Scene(8).settle()

    def burst(estimate):
        estimate += 10 ** (level_db / 20) * scene.hiss(*estimate.shape)

    assert scene.run(1, spoil=burst)[0].max() < -21
    assert scene.run(4)[0].max() < -25


def test_errors_that_the_blank_symbol_does_not_show_are_smoothed_too():
    scene = Scene(0, gains_db=[0, -22], snr_db=50)

    def distortion(estimate):
        estimate += 10 ** (-28 / 20) * scene.hiss(*estimate.shape)

    scene.run(16, spoil=distortion)
    tracked, last = scene.run(4, spoil=distortion)
    assert (tracked < last - 15).all()


def test_ripple_and_a_new_path_are_kept():
    scene = Scene(0)
    cycles = np.outer(np.linspace(0, 1, 96), scene.rng.uniform(0.5, 3, 8))
    scene.chains *= 10 ** (np.sin(2 * np.pi * cycles) / 20)
    assert scene.settle().run(4)[0].max() < -43
    scene.paths[:, :, 0] *= np.exp(-2j * np.pi * scene.frequencies * 11)
    tracked, last = scene.run(4)
    assert (tracked < last).all()


@pytest.mark.parametrize("still", [False, True])
def test_a_channel_that_is_independent_on_each_subcarrier_comes_back_as_it_was(still):
    scene = Scene(0)
    channel = scene.hiss(96, 8, 2)
    for frame in range(8):
        channel = channel if still else scene.hiss(96, 8, 2)
        estimate = (channel + 0.1 * scene.hiss(96, 8, 2)).astype(np.complex64)
        scene.tracker.add(frame, estimate, 0.01, np.ones(2, bool))
        assert (scene.tracker.at([0, AGE]) == estimate).all()
        assert not scene.tracker.jumped


@pytest.mark.parametrize(
    "link",
    [
        make_link(occupied_carriers=[5]),
        make_link(occupied_carriers=[-2, -1, 1, 2]),
        make_link(occupied_carriers=range(-48, 48, 4)),
        make_link(occupied_carriers=[*range(-60, -30), *range(10, 50)]),
        make_link(occupied_carriers=range(5, 60), locked=True),
        make_link(fft_len=64, cp_len=0),
        make_link(fft_len=512, cp_len=128, data_symbols=8),
        make_link(1, 2, users=1),
        make_link(4, 8, users=8, fft_len=256, data_symbols=20),
    ],
    ids=lambda link: f"{link.antennas}x{link.users}-{len(link.subcarriers)}",
)
def test_other_links(link):
    scene = Scene(8, link).settle()
    tracked, last = scene.run(6)
    assert (tracked < last - 6).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_level_does_not_matter(scale):
    plain, scaled = Scene(8).settle(), Scene(8)
    scaled.waves *= scale
    scaled.noise *= scale**2
    assert distance_db(scaled.settle().tracker.at([AGE]) / scale, plain.tracker.at([AGE])) < -40


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_an_empty_or_broken_estimate_leaves_no_trace(value):
    scene = Scene(4).settle()
    scene.step(spoil=lambda estimate: estimate.fill(value))
    assert np.isfinite(scene.tracker.at([AGE])).all()
    scene.settle()
    assert scene.run(4)[0].max() < -30


def test_it_starts_afresh_on_reset_and_when_the_frames_do():
    for restart in (ChannelTracker.reset, lambda tracker: None):
        old, new = Scene(16, seed=5).settle().tracker, Scene(4)
        restart(old)
        for _ in range(3):
            new.step()
            old.add(new.frame, new.estimate.astype(np.complex64), new.noise, np.ones(2, bool))
        assert (old.at([AGE]) == new.tracker.at([AGE])).all()


def held_share(scene, frames):
    """The share of frames in which the tracker gives the very array that it gave before."""
    channels = []
    for _ in range(frames + 1):
        scene.step()
        channels.append(scene.tracker.at([AGE]))
    return np.mean([new is old for old, new in itertools.pairwise(channels)])


@pytest.mark.parametrize("locked", [False, True])
@pytest.mark.parametrize(
    ("doppler", "snr_db", "rests"), [(0, 30, True), (0, 0, False), (1, 30, False), (16, 30, False)]
)
def test_only_still_and_clear_users_rest(doppler, snr_db, rests, locked):
    scene = Scene(doppler, make_link(locked=locked), snr_db).settle()
    scene.run(4)
    assert held_share(scene, 30) == pytest.approx(0.8 * rests, abs=0.07 * rests)
    tracked, last = scene.run(10)
    assert (tracked < last - 5 - 8 * rests).all()


@pytest.mark.parametrize("locked", [False, True])
@pytest.mark.parametrize("change", ["walk", "creep", "jump", "leave", "burst"])
def test_a_rest_ends_with_the_first_uplink_that_differs(change, locked):
    scene = Scene(0, make_link(locked=locked)).settle()
    scene.run(8)
    while held_share(scene, 1):  # until an uplink is taken in full, with which a rest begins
        pass
    held = scene.tracker.at([AGE])
    if change == "jump":
        scene.chains *= np.exp(1j * np.arange(8) ** 2)
    scene.doppler = {"walk": 16, "creep": 1}.get(change, 0)
    scene.step(
        heard=[True, change != "leave"],
        spoil=lambda estimate: estimate.__iadd__(scene.hiss(96, 8, 2) * (change == "burst")),
    )
    assert not held.flags.writeable
    assert scene.tracker.at([AGE]) is not held
    assert scene.tracker.jumped == (change == "jump")
    assert change != "burst" or db(scene.errors()[0]).max() < -40


def test_users_who_set_off_after_a_long_rest_are_soon_predicted():
    scene = Scene(0)
    assert scene.run(200)[0].max() < -42
    assert scene.tracker.doppler.max() < 0.5
    scene.doppler = 16
    scene.run(12)
    assert scene.run(8)[0].max() < -19


@pytest.mark.parametrize(("doppler", "moved"), [(0, False), (1.5, True)])
def test_the_earlier_channel_is_given_once_a_sounding_would_feel_the_motion(doppler, moved):
    tracker = Scene(doppler).settle().tracker
    assert not tracker.moving
    assert (tracker.earlier(-4e-3) is not None) == moved


@pytest.mark.parametrize("locked", [False, True])
def test_a_turn_of_the_whole_channel_is_motion_only_for_locked_users(locked):
    scene = Scene(16, make_link(locked=locked))
    scene.cosines[:] = 1
    assert scene.settle().tracker.moving == locked
