"""demo's options for harsher radios, motion and templates, and its progress."""

import contextlib
import fcntl
import os
import pty
import re
import shlex
import signal
import struct
import subprocess
import termios
from pathlib import Path

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc import cli
from gnuradio.nrc.cli import demo
from support import GR_NRC

SMALL = ["--array", "2x2", "--users", 2, "--pilot-snr", 25]


@pytest.fixture
def radio_arguments(monkeypatch, refusal):
    """Return what the demo would hand to the radios' flowgraph, which is slow to run."""
    taken = []

    def take(link, **options):
        taken.append((link, options))
        raise ValueError("far enough")

    def call(*arguments):
        assert "far enough" in refusal("demo", "--radio", "virtual", *arguments)
        return taken.pop()

    monkeypatch.setattr(demo, "compare_on_radios", take)
    return call


def test_users_on_radios_choose_their_echos_level_unless_one_is_given(radio_arguments):
    link, options = radio_arguments()
    assert link.sets_echo_level
    assert options["impairments"] is None
    link, options = radio_arguments("--echo-gain", 2.5, "--impairments", "bench", "--speed", 1, 0)
    assert (link.sets_echo_level, link.echo_gain) == (False, 2.5)
    assert options["impairments"] == nrc.Impairments.bench()
    assert options["speed"].tolist() == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "verdict_db"),
    [
        (["--impairments", "bench"], -20),
        (["--echo-gain", 2.5], -20),
        (["--speed", 1.4], -15),
    ],
)
def test_the_radios_carry_the_files_and_their_sounding_calibrates(gr_nrc, options, verdict_db):
    result = gr_nrc("demo", "--radio", "virtual", "--save-sounding", "s.npz", *options)
    assert result["payload_intact"]
    assert result["sinr_db"]["calibrated"] > max(18, result["sinr_db"]["ideal"] - 3)
    assert gr_nrc("calibrate", "s.npz", "--array", "2x4")["predicted_error_db"] < verdict_db


def test_a_speed_is_its_doppler_shift_and_costs_sinr(gr_nrc):
    still = gr_nrc("demo", *SMALL)
    by_speed = gr_nrc("demo", *SMALL, "--speed", 3, 0)
    shift = 3 * 3.5e9 / 299_792_458
    by_shift = gr_nrc("demo", *SMALL, "--doppler", shift, 0)
    assert (still["doppler"], by_speed["doppler"]) == ([0, 0], pytest.approx([shift, 0]))
    assert by_speed["sinr_db"] == pytest.approx(by_shift["sinr_db"], abs=0.01)
    assert by_speed["sinr_db"]["ideal"] < still["sinr_db"]["ideal"] - 3


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("my template.npz", ["--array", "2x2", "--spacing", "0.6"]),
        ("t.mat", ["--positions", "p.csv"]),
    ],
)
def test_the_printed_command_calibrates_the_saved_sounding_alike(capfd, gr_nrc, name, array):
    Path("p.csv").write_text("0,0\n0.5,0\n0,0.5\n0.5,0.7\n")
    options = ["--users", "2", "--pilot-snr", "25", "--frames", "1", "-o", "demo.npz"]
    assert cli.main(["demo", *array, *options, "--save-sounding", name]) == 0
    program, *arguments = shlex.split(capfd.readouterr().out.split("; try ")[1])
    assert (program, arguments[2:]) == ("gr_nrc", array)
    again = nrc.Calibration.load(gr_nrc(*arguments)["output"])
    assert nrc.calibration_error_db(again, nrc.Calibration.load("demo.npz")) < -50


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--impairments", "bench"], "--radio virtual"),
        (["--speed", 1, "--doppler", 4], "not allowed with"),
        (["--speed", -1], "speed"),
        (["--doppler", "nan"], "doppler"),
        (["--doppler", 1, 2, 3], "doppler"),
        (["--echo-gain", 0], "echo_gain"),
        (["--save-sounding", "s.csv"], ".npz"),
        (["--save-sounding", "nowhere/s.npz"], "folder"),
        (["--save-sounding", "a.npz", "-o", "./a.npz"], "its own"),
        (["--save-sounding", "channels.npz", "--channels", "channels.npz"], "input"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(refusal, arguments, words):
    np.savez("channels.npz", channels=np.ones((1, 4, 4, 2)))
    assert words in refusal("demo", *SMALL, *arguments)
    assert os.listdir() == ["channels.npz"]


def test_a_long_demo_shows_its_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [*GR_NRC, "demo", *map(str, SMALL), "--frames", "5000", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs) as child:
        os.close(theirs)
        seen, moving = b"", rb"Running the link: [^\r]* [1-9]\d*/100"
        with contextlib.suppress(OSError):  # the child has closed the terminal
            while not re.search(moving, seen):
                seen += os.read(ours, 1000)
        child.send_signal(signal.SIGINT)
        assert child.stdout.read() == b""
    os.close(ours)
    assert re.search(moving, seen)
