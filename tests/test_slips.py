"""A slip in the input is mended or named, and a good input gets no warning."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.core.calibration.screening import screen
from numpy.testing import assert_allclose
from scipy.stats import unitary_group
from support import model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WIFI = np.r_[-26:0, 1:27]
CHANNEL = model(2, 4, 3, WIFI, seed=3, taps=4, random_phases=True, max_delay=1)
MATCHED = model(2, 4, 3, WIFI, seed=3, taps=4)  # as the paper's method needs its chains
ARRAY = CHANNEL.link.array
DFT, ANY_PILOT = np.fft.fft(np.eye(8), norm="ortho"), unitary_group.rvs(8, random_state=1)
SWAP = [0, 1, 6, 3, 4, 5, 2, 7]


def noise(shape, level=0.03, seed=0):
    return np.random.default_rng(seed).normal(0, level / 2**0.5, (*shape, 2)).view(complex)[..., 0]


def pair(channel=CHANNEL, level=0.03):
    G, H = channel.uplink(0), channel.downlink(0)
    return {
        "uplink": G + noise(G.shape, level),
        "downlink": H + noise(H.shape, level, 1),
        "subcarriers": channel.link.subcarriers,
    }


def sounding(channel=CHANNEL, pilot=ANY_PILOT, sent=None):
    """The users send the conjugate of what they hear. The pilot may not be the one `sent`."""
    fields = pair(channel)
    echo = channel.uplink(0) @ (fields.pop("downlink") @ (pilot if sent is None else sent)).conj()
    return fields | {"echo": echo + noise(echo.shape, seed=2), "pilot": pilot}


def changed(fields, **changes):
    return fields | {name: change(fields[name].copy()) for name, change in changes.items()}


def put(index, values):
    def change(array):
        array[index] = values(array[index])
        return array

    return change


def capture(fields):
    return nrc.Sounding(**fields) if "echo" in fields else nrc.ChannelPair(**fields)


def estimate(fields, method="joint"):
    return nrc.estimate(capture(fields), ARRAY, method)


def error_db(calibration, channel=CHANNEL):
    """The error of B's diagonal on the antennas that are left, with a factor a subcarrier."""
    live = calibration.live_antennas
    ours = np.array([calibration.at(f)[1].diagonal()[live] for f in WIFI])
    true = channel.truth.chain_gains[:, live]
    matched = np.abs(np.sum(ours.conj() * true, axis=1))
    lengths = np.linalg.norm(ours, axis=1) * np.linalg.norm(true, axis=1)
    return 10 * np.log10(np.mean(1 - (matched / lengths) ** 2) + 1e-15)


def with_guards(fields, spike):
    """All 64 bins, with noise in the empty ones."""
    wide = {"subcarriers": np.arange(-32, 32)}
    for name in sorted(fields.keys() - {"subcarriers", "pilot"}):
        wide[name] = noise((64, *fields[name].shape[1:]), 0.03 * spike / 10, len(name))
        wide[name][WIFI + 32] = fields[name]
        wide[name][32] += spike
    return fields | wide


GUARDS = [*range(-32, -26), 0, *range(27, 32)]
REFUSED = {
    "reversed echo": (changed(sounding(), echo=lambda y: y[..., ::-1]), "reverse order"),
    "reversed DFT echo": (changed(sounding(pilot=DFT), echo=lambda y: y[..., ::-1]), "reverse"),
    "late echo": (changed(sounding(), echo=lambda y: np.roll(y, 1, 2)), "early or late"),
    "conjugated echo": (changed(sounding(), echo=np.conj), "echo is stored conjugated"),
    "transposed echo": (changed(sounding(), echo=lambda y: y.swapaxes(1, 2)), "transposed"),
    "conjugated uplink": (changed(sounding(), uplink=np.conj), "uplink is conjugated"),
    "conjugated pilot": (changed(sounding(), pilot=np.conj), "pilot is the conjugate of"),
    "transposed pilot": (changed(sounding(), pilot=np.transpose), "pilot is the transpose"),
    "plain echo": (
        sounding() | {"echo": CHANNEL.uplink(0) @ CHANNEL.downlink(0) @ ANY_PILOT},
        "without conjugating",
    ),
    "off by one": (
        changed(pair(model(2, 4, 3, WIFI)), downlink=lambda h: np.roll(h, 1, 0)),
        "by one",
    ),
    "swapped echo rows": (
        changed(sounding(), echo=lambda y: y[:, SWAP]),
        "2 and 6.*uplink and echo",
    ),
    "swapped uplink rows": (changed(sounding(), uplink=lambda g: g[:, SWAP]), "antennas 2 and 6"),
    "a conjugated sender": (
        sounding(sent=put(4, np.conj)(ANY_PILOT.copy())),
        "antenna 4 has its I and Q",
    ),
    "swapped senders": (sounding(sent=ANY_PILOT[SWAP]), "cables of antennas 2 and 6"),
    "conjugated downlink": (changed(pair(), downlink=np.conj), "is conjugated"),
    "mirrored downlink": (changed(pair(), downlink=lambda h: h[::-1]), "mirror"),
    "FFT order": (changed(pair(), downlink=lambda h: np.fft.fftshift(h, 0)), "fftshift"),
    "swapped cables": (changed(pair(), uplink=lambda g: g[:, SWAP]), "antennas 2 and 6"),
    "swapped users": (changed(pair(), downlink=lambda h: h[:, [2, 1, 0]]), "users 0 and 2"),
    "by columns": (
        changed(pair(), uplink=lambda g: g[:, [0, 4, 1, 5, 2, 6, 3, 7]]),
        "antennas 1 to 6 are swapped about",
    ),
}


@pytest.mark.parametrize(
    ("slip", "method"), [*((slip, "joint") for slip in REFUSED), ("reversed echo", "iterative")]
)
def test_a_slip_that_only_its_author_can_mend_is_refused_by_name(slip, method):
    fields, cause = REFUSED[slip]
    with pytest.raises(nrc.SoundingError, match=cause):
        estimate(fields, method)


def test_the_slipped_capture_of_a_list_is_named():
    captures = [capture(pair()), capture(REFUSED["reversed echo"][0])]
    with pytest.raises(nrc.SoundingError, match=r"capture 1 .* reverse order"):
        nrc.estimate(captures, ARRAY)


@pytest.mark.parametrize("numbers", [WIFI % 64, WIFI % 64 + 1, np.arange(52)])
def test_wrong_subcarrier_numbers_are_mended(numbers):
    channel = model(2, 4, 3, WIFI, seed=3, taps=4, random_phases=True, max_delay=4)
    given = capture(pair(channel) | {"subcarriers": numbers})
    with pytest.warns(UserWarning, match="renumbered as -26 to -1, 1 to 26"):
        calibration = nrc.estimate(given, ARRAY)
    assert calibration.subcarriers.tolist() == WIFI.tolist()
    assert error_db(calibration, channel) < -35
    assert given.subcarriers.min() >= 0  # the caller's own are untouched


def test_shifted_numbers_are_named():
    assert "shifted by 32" in screen([capture(pair() | {"subcarriers": WIFI + 32})]).notes[0]


@pytest.mark.parametrize(("method", "channel"), [("joint", CHANNEL), ("iterative", MATCHED)])
@pytest.mark.parametrize("make", [sounding, pair])
def test_guards_and_a_spike_at_dc_are_left_out(make, method, channel):
    calibration = estimate(with_guards(make(channel), 10), method)
    assert (calibration.excluded_subcarriers, calibration.dead_antennas) == (GUARDS, [])
    assert error_db(calibration, channel) < (-35 if method == "joint" else -20)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("make", [sounding, pair])
def test_a_receiver_with_i_and_q_swapped_is_left_out(make, mirror):
    swap = put(np.s_[:, 5], lambda x: 1j * x[::mirror].conj())
    fields = make()
    fields = changed(fields, **dict.fromkeys(fields.keys() & {"uplink", "echo"}, swap))
    with pytest.warns(UserWarning, match="Antenna 5 is left out: its I and Q"):
        calibration = estimate(fields)
    assert calibration.dead_antennas == [5]
    assert error_db(calibration) < -25


def test_a_sender_with_i_and_q_swapped_takes_another_row_of_the_dft():
    fields = sounding(model(2, 4, 3, WIFI), DFT, sent=put(2, np.conj)(DFT.copy()))
    first, second = sorted(screen([capture(fields)]).notes)
    assert "Antenna 2 is left out: its transmitter's I and Q" in first
    assert "Antenna 6 is left out: antenna 2 sends the same pilot" in second


def test_a_user_with_i_and_q_swapped_is_left_out():
    with pytest.warns(UserWarning, match="User 1 is left out: its I and Q"):
        calibration = estimate(changed(pair(), downlink=put(np.s_[:, 1], np.conj)))
    assert (calibration.silent_users, calibration.dead_antennas) == ([1], [])


@pytest.mark.parametrize(("method", "channel"), [("joint", CHANNEL), ("iterative", MATCHED)])
def test_a_deaf_antenna_is_dead_and_an_unmeasured_one_is_not(method, channel):
    fields = changed(pair(channel), uplink=put(np.s_[:, 5], lambda x: noise(x.shape)))
    fields["uplink"][:, 0] = fields["downlink"][..., 0] = 0
    calibration = estimate(fields, method)
    assert (calibration.dead_antennas, calibration.unmeasured_antennas) == ([5], [0])
    assert error_db(calibration, channel) < -18


SIGNS = np.random.default_rng(0).choice([-1, 1], (52, 1, 1))
UNNAMED = {
    "mixed": (lambda h: h @ ANY_PILOT, "far from diagonal|Even so"),
    "stale": (lambda _: CHANNEL.downlink(1), "far from diagonal"),
    "training sequence": (lambda h: h * SIGNS, "training sequence"),
    "real part": (np.real, "no imaginary part"),
}


@pytest.mark.parametrize(
    ("slip", "method"), [*((slip, "iterative") for slip in UNNAMED), ("stale", "joint")]
)
def test_any_other_mismatch_is_a_warning_or_a_refusal(slip, method):
    change, cause = UNNAMED[slip]
    with pytest.raises((nrc.SoundingError, UserWarning), match=cause):
        estimate(changed(pair(), downlink=change), method)


def test_crosstalk_is_named_and_the_verdict_does_not_flatter():
    channel, crosstalk = model(2, 4, 4, WIFI), np.eye(8)
    crosstalk[np.ix_([1, 2, 3], [1, 2, 3])] = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]]) / 3
    with pytest.raises((nrc.SoundingError, UserWarning), match="ntennas? [123]"):
        estimate(changed(pair(channel), downlink=lambda h: h @ crosstalk))
    wild = replace(channel.truth, matrices=crosstalk[None], predicted_error_db=-40)
    judged = screen([capture(pair(channel))]).annotate(wild)
    assert "far from diagonal at antennas 1, 2, 3" in judged.notes[0]
    assert judged.predicted_error_db == pytest.approx(10 * np.log10(3 / 8 * 8 / 9), abs=0.2)


@pytest.mark.parametrize("users", [1, 2, 4])
def test_hard_but_honest_captures_get_no_note(users):
    cases = itertools.product([0, 1, 4], [-20, -8], [0, 10, 40])
    for seed, (taps, coupling_db, snr_db) in enumerate(cases):
        hardware = {"coupling_db": coupling_db, "random_phases": True, "max_delay": 1}
        channel = model(2, 4, users, WIFI, seed, taps, ripple_db=1, **hardware)
        both = [channel.sound(0, snr_db + 10, snr_db), capture(pair(channel, 10 ** (-snr_db / 20)))]
        assert screen([both[seed % 2]]).all_notes == [], (taps, coupling_db, snr_db)


def test_real_routers_get_no_note(data):
    packets = np.load(data / "ubilocate/packets.npz")
    for there, back in itertools.permutations([packets["uplink"], packets["downlink"]]):
        for users in (1, 3, 4):
            pairs = [
                nrc.ChannelPair(up[..., :users], down[:, :users], packets["subcarriers"])
                for up, down in zip(there, back, strict=True)
            ]
            assert screen(pairs).all_notes == []


# Antenna-to-antenna measurements, for the rival methods.

PLAIN = model(2, 4, 1, WIFI, seed=3, coupling_db=-300, random_phases=True, max_delay=1)
PATHS = PLAIN.measure(60)
rivals = pytest.mark.parametrize("rival", [nrc.argos, nrc.neighbour_ls])


def faint(values):
    return noise(values.shape, 1e-4)


@rivals
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (put(np.s_[:, 1], faint), "deaf"),
        (put(np.s_[:, 1], np.zeros_like), "deaf"),
        (put(np.s_[:, :, 1], faint), "mute"),
        (lambda m: put(np.s_[:, 1], faint)(put(np.s_[:, :, 1], faint)(m)), "neither hears"),
        (put(np.s_[:, 1], lambda x: noise(x.shape, 0.3)), "only noise"),
        (put(np.s_[:, 1], lambda x: x[::-1].conj()), "I and Q"),
        (put(np.s_[:, :, 1], np.conj), "I and Q"),
    ],
)
def test_a_faulty_antenna_is_named_even_the_central_one(rival, change, cause):
    with pytest.warns(UserWarning, match=f"Antenna 1 is left out: .*{cause}"):
        calibration = rival(change(PATHS.copy()), ARRAY, WIFI)
    assert (calibration.dead_antennas, calibration.unmeasured_antennas) == ([1], [])
    assert error_db(calibration, PLAIN) < -35
    with pytest.raises(ValueError, match="antenna 1 cannot be the reference"):
        rival(change(PATHS.copy()), ARRAY, WIFI, reference=1)


@rivals
def test_an_antenna_that_was_not_measured_is_not_dead(rival):
    paths = PATHS.copy()
    paths[:, 3] = paths[:, :, 3] = 0
    calibration = rival(paths, ARRAY, WIFI)
    assert (calibration.dead_antennas, calibration.unmeasured_antennas) == ([], [3])


@rivals
def test_paths_to_one_reference_are_enough(rival):
    hub = np.arange(8) == 6
    calibration = rival(PATHS * (hub | hub[:, None]), ARRAY, WIFI)
    assert len(calibration.live_antennas) == 8
    assert error_db(calibration, PLAIN) < -35


@rivals
@pytest.mark.parametrize("spike", [0, 10])
def test_the_rivals_leave_out_empty_and_spoilt_subcarriers(rival, spike):
    fields = with_guards({"measurements": PATHS}, spike)
    fields["measurements"][32 + 9, 4] = 0  # one receiver drops a subcarrier
    calibration = rival(array=ARRAY, **fields)
    assert calibration.excluded_subcarriers == sorted([*GUARDS, 9])
    clean = rival(PATHS, ARRAY, WIFI)
    assert_allclose(calibration.at(-7)[1], clean.at(-7)[1])


@rivals
def test_the_rivals_name_swapped_cables_unsigned_bins_and_any_other_mismatch(rival):
    with pytest.raises(nrc.SoundingError, match="cables of antennas 2 and 6"):
        rival(PATHS[:, SWAP], ARRAY, WIFI)
    with pytest.warns(UserWarning, match="unsigned FFT bins"):
        assert rival(PATHS, ARRAY, WIFI % 64).subcarriers.tolist() == WIFI.tolist()
    with pytest.warns(UserWarning, match="not reciprocal"):
        rival(np.triu(PATHS) + np.tril(PATHS).conj(), ARRAY, WIFI)


@rivals
@pytest.mark.parametrize("snr_db", [10, 20, 300])
def test_noisy_measurements_and_a_weak_antenna_get_no_note(rival, snr_db):
    gains = np.where(np.arange(8) == 2, 0.3, 1)
    paths = PLAIN.measure(300) * np.outer(gains, gains)
    paths += noise(paths.shape, np.abs(paths).max() * 10 ** (-snr_db / 20) / 2)
    calibration = rival(paths, ARRAY, WIFI)
    assert (len(calibration.live_antennas), calibration.excluded_subcarriers) == (8, [])
