"""Channel pairs through calibrate, check and export, and a calibration that serves anyone."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio import nrc
from gnuradio.nrc import cli
from gnuradio.nrc.cli import progress
from gnuradio.nrc.core.calibration.metrics import matrix_distance
from numpy.testing import assert_allclose
from support import ROOT, model, wait_until

WIFI = np.r_[-26:0, 1:27]
HARDWARE = {"seed": 1, "taps": 4, "random_phases": True, "max_delay": 1}
CHANNEL = model(2, 4, 3, WIFI, **HARDWARE)


def pair(frame, channel=CHANNEL, gains=1):
    """Both ways at 35 dB, with each user's own phase and slope. `gains` are the transmitters'."""
    rng = np.random.default_rng(frame)
    G, H = channel.uplink(frame), channel.downlink(frame) * gains
    phases, slopes = rng.uniform(-1, 1, (2, G.shape[2]))
    H = H * np.exp(1j * (3 * phases + 0.1 * np.outer(WIFI, slopes)))[..., None]
    G, H = (x + rng.normal(0, 0.0125, (*x.shape, 2)).view(complex)[..., 0] for x in (G, H))
    return {"uplink": G, "downlink": H, "subcarriers": WIFI}


def error_db(path, channel=CHANNEL):
    """Of B, up to a factor on each subcarrier: a delay that all chains share is the users' too."""
    return 10 * np.log10(matrix_distance(nrc.Calibration.load(path), channel.truth))


def text(capfd, *arguments):
    assert cli.main(list(map(str, arguments))) == 0
    out, err = capfd.readouterr()
    assert not err
    return " ".join(out.split())


def test_pairs_calibrate_alone_stacked_and_with_soundings(gr_nrc):
    scipy.io.savemat("one.mat", pair(0))
    stacked = {name: [pair(1)[name], pair(2)[name]] for name in ("uplink", "downlink")}
    np.savez("two.npz", **stacked, subcarriers=WIFI)
    np.savez("echo.npz", **vars(CHANNEL.sound(3, 35, 35)))
    alone = gr_nrc("calibrate", "one.mat", "--array", "2x4")
    assert (alone["notes"], alone["gain_steps_db"], alone["diagonal"]) == ([], None, False)
    mixed = gr_nrc("calibrate", "one.mat", "two.npz", "echo.npz", "--array", "2x4", "-o", "all.npz")
    assert (mixed["notes"], np.shape(mixed["gain_steps_db"])) == ([], (4, 8))
    assert error_db("all.npz") + 3 < error_db("one.cal.npz") < -30


def test_a_reference_antenna_calibrates_from_plain_matrices(gr_nrc):
    channel = model(2, 4, 1, WIFI, coupling_db=-300, **HARDWARE)
    scipy.io.savemat("ref.mat", {name: value.squeeze() for name, value in pair(0, channel).items()})
    summary = gr_nrc("calibrate", "ref.mat", "--array", "2x4", "--without-users")
    assert (summary["users"], summary["diagonal"], summary["notes"]) == (None, True, [])
    assert error_db("ref.cal.npz", channel) < -40


def test_calibrate_and_show_tell_steps_left_out_subcarriers_and_the_model(capfd):
    before, after = pair(0, gains=np.where(np.arange(8) == 5, 10 ** (-2 / 20), 1)), pair(1)
    before["downlink"][0] = after["downlink"][0] = 0
    np.savez("a.npz", **before)
    np.savez("b.npz", **after)
    for command in [("calibrate", "a.npz", "b.npz", "--array", "2x4"), ("show", "a.cal.npz")]:
        said = text(capfd, *command)
        (step,) = re.findall(r"antenna 5 by (\S+) dB in capture 0", said)
        assert float(step) == pytest.approx(-2, abs=0.2)
        assert "Left out: subcarrier -26," in said
        assert "Coupling: fitted" in said


def test_check_measures_the_error_and_names_the_antenna_that_moved(gr_nrc, capfd):
    CHANNEL.truth.save("cal.npz")
    moved = np.where(np.arange(8) == 6, 10 ** (1.5 / 20) * np.exp(1j * np.radians(40)), 1)
    np.savez("same.npz", **pair(1))
    np.savez("moved.npz", **pair(2, gains=moved))
    same = gr_nrc("check", "cal.npz", "same.npz")
    assert same["measured_error_db"] == pytest.approx(-32, abs=2)  # the noise of both directions
    assert (same["moved_antennas"], same["notes"]) == ([], [])
    both = gr_nrc("check", "cal.npz", "same.npz", "moved.npz")
    assert both["moved_antennas"] == [6]
    assert both["capture_errors_db"][0] + 15 < both["capture_errors_db"][1]
    assert both["gain_changes_db"][6] == pytest.approx(1.5, abs=0.1)
    assert "(degrees) 6 +1.5 +40" in text(capfd, "check", "cal.npz", "moved.npz")


def test_check_takes_other_users_and_recordings(gr_nrc):
    CHANNEL.truth.save("cal.npz")
    fewer = pair(1)
    np.savez(
        "two.npz",
        **fewer | {"uplink": fewer["uplink"][..., 1:], "downlink": fewer["downlink"][:, 1:]},
    )
    assert gr_nrc("check", "cal.npz", "two.npz")["measured_error_db"] < -30
    take = ROOT / "tests/stored/recording-v1"
    assert gr_nrc("check", f"{take}.cal.npz", f"{take}.sigmf-meta")["measured_error_db"] < -10


def test_check_refuses_what_it_cannot_judge(refusal):
    CHANNEL.truth.save("cal.npz")
    np.savez("slip.npz", **pair(0) | {"downlink": pair(0)["downlink"].conj()})
    np.savez("paths.npz", measurements=CHANNEL.measure())
    np.savez("other.npz", **vars(model().sound()))
    np.savez("wide.npz", **pair(0) | {"subcarriers": 2 * WIFI})
    assert "conjugated" in refusal("check", "cal.npz", "slip.npz")
    assert "antenna-to-antenna" in refusal("check", "cal.npz", "paths.npz")
    assert "another array" in refusal("check", "cal.npz", "other.npz")
    assert "another band" in refusal("check", "cal.npz", "wide.npz")
    assert "not a gr-nrc calibration" in refusal("check", "slip.npz", "cal.npz")


@pytest.mark.parametrize("users", [1, 5])
def test_without_users_precodes_for_any_number_of_them(users):
    others = model(2, 4, users, WIFI, **HARDWARE)  # the array's own draws come first
    CHANNEL.truth.without_users().save("cal.mat")
    gains = others.downlink(0) @ nrc.precoding_matrix(
        others.uplink(0), nrc.Calibration.load("cal.mat")
    )
    assert_allclose(gains * (1 - np.eye(users)), 0, atol=1e-6)
    assert np.abs(np.einsum("fkk->fk", gains)).min() > 0.1
    with pytest.raises(ValueError, match="users"):
        nrc.precoding_matrix(others.uplink(0), CHANNEL.truth)


def test_another_grid_has_the_hardwares_own_response():
    stored = replace(CHANNEL.truth, center_freq=1e9, subcarrier_spacing=60e3)
    fine = np.arange(-80, 80)
    moved = stored.on_grid(fine, 15e3, 1e9 + 150e3)
    true = CHANNEL.front_ends.truth(fine + 10, 4 * CHANNEL.link.fft_len)
    assert_allclose(moved.chain_gains, true.chain_gains, atol=1e-3)
    assert_allclose(moved.user_response, true.user_response, atol=1e-3)
    with pytest.raises(ValueError, match=r"covers 998\.44 to 1001\.56 MHz"):
        stored.on_grid(fine, 30e3)


@pytest.mark.parametrize(("name", "load"), [("x.mat", scipy.io.loadmat), ("x.npz", np.load)])
def test_a_dense_export_obeys_its_stated_convention(gr_nrc, refusal, name, load):
    CHANNEL.truth.save("cal.npz")
    gr_nrc("export", "cal.npz", "-o", name)
    dense = load(name)
    assert "diag(a[f,:]) * uplink.' (K x N) * B[f,:,:]" in str(dense["convention"])
    downlink = dense["a"][..., None] * CHANNEL.uplink(0).swapaxes(1, 2) @ dense["B"]
    assert_allclose(downlink, CHANNEL.downlink(0), atol=1e-9)
    assert "is an export" in refusal("show", name)


def test_a_csv_export_holds_transmit_over_receive_gain_on_any_grid(gr_nrc, refusal):
    channel = model(2, 4, 1, WIFI, coupling_db=-300, **HARDWARE)
    replace(channel.truth, subcarrier_spacing=60e3, dead_antennas=[7]).save("cal.npz")
    gr_nrc("export", "cal.npz", "--subcarriers=-3:-2,8", "--subcarrier-spacing", 120e3)
    rows = [line for line in Path("cal.csv").read_text().splitlines() if line[0] != "#"]
    assert rows[0] == "subcarrier,antenna,gain_db,phase_deg"
    carrier, antenna, gain, phase = np.loadtxt(rows[1:], delimiter=",").reshape(3, 7, 4).T
    assert (carrier[0].tolist(), antenna[:, 0].tolist()) == ([-3, -2, 8], list(range(7)))
    sent, received, *_ = channel.front_ends.responses(
        np.array([-6, -4, 16]) / channel.link.fft_len, 1
    )
    b = 10 ** (gain / 20) * np.exp(1j * np.radians(phase))
    assert_allclose(b.T, (sent / received)[:, :7], atol=1e-4)
    assert "another band" in refusal("export", "cal.npz", "--subcarriers=0:40")
    assert "is an input" in refusal("export", "cal.npz", "-o", "cal.npz")
    assert "ending" in refusal("export", "cal.npz", "-o", "cal.txt")


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_progress_on_a_terminal_only(monkeypatch, capsys, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.Progress("Calibrating", 2) as bar:
        bar.advance()
        if terminal:
            wait_until(lambda: "Calibrating" in capsys.readouterr().err, 10)
    assert terminal or not capsys.readouterr().err
