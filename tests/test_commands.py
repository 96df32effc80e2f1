"""demo, show, bench and doctor, and how every command ends."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from support import GR_NRC, ROOT, model, shell


def test_the_baseline_demo_prints_only_json_and_nears_the_ideal():
    done = shell(*GR_NRC, "demo", "--json", PYTHONWARNINGS="default")
    result = json.loads(done.stdout)
    efficiency = result["spectral_efficiency"]
    assert done.stderr == ""
    assert result["sinr_db"].keys() == efficiency.keys() == {"uncalibrated", "calibrated", "ideal"}
    assert efficiency["calibrated"] > 0.98 * efficiency["ideal"] > 1.15 * efficiency["uncalibrated"]
    assert result["calibration_error_db"] < -26
    assert imread("constellation.png").std() > 0.05


def test_the_papers_method_in_the_demo(gr_nrc):
    result = gr_nrc("demo", "--method", "iterative", "--frames", 5)
    assert (
        result["spectral_efficiency"]["calibrated"] > 0.96 * result["spectral_efficiency"]["ideal"]
    )
    assert result["calibration_error_db"] == pytest.approx(-21.7, abs=0.7)


def test_the_seed_decides_the_demo(gr_nrc):
    runs = [gr_nrc("demo", "--array", "4x4", "--users", 4, "--seed", seed) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--method", "iterative"],
        pytest.param(["--radio", "virtual", "--frames", 3], marks=pytest.mark.slow),
    ],
)
def test_the_demo_on_measured_channels(gr_nrc, data, options):
    channels = data / "renew/channels.npy"
    sinr = gr_nrc("demo", "--array", "2x4", "--pilot-snr", 25, "--channels", channels, *options)[
        "sinr_db"
    ]
    assert sinr["calibrated"] > sinr["uncalibrated"] + 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["demo", "--array", "ten"], "10x10"),
        (["demo", "--array", "2000x2000"], "1024"),
        (["demo", "--array", "2x2", "--users", 5], "users"),
        (["demo", "--seed", -1], "seed"),
        (["demo", "--locked"], "--radio"),
        (["demo", "--picture", "nowhere/x.png"], "folder"),
        (["demo", "--array", "2x2", "--pilot-snr", -60], "noise"),
        (["demo", "--colour"], "--colour"),
        (["bench", "everything"], "NAME"),
        (["study", "snr", "--set", "colour=1"], "parameter"),
        (["study", "snr", "--set", "users=many"], "whole number"),
        (["study", "snr", "--set", "users=4,8"], "one value"),
        (["study", "all", "--users", 200], "users"),
        ([], "COMMAND"),
    ],
)
def test_mistakes_get_one_line(refusal, arguments, cause):
    assert cause in refusal(*arguments)


def test_gnu_radios_log_goes_to_standard_error():
    program = """
from gnuradio import gr
from gnuradio.nrc import cli
from gnuradio.nrc.cli import show
show.run = lambda _: (gr.logger("block").warn("noisy") or {}, "")
cli.main(["show", "file", "--json"])
"""
    done = shell(sys.executable, "-c", program)
    assert (done.stdout, "noisy" in done.stderr) == ("{}\n", True)


def test_show_summarises_and_plots(gr_nrc):
    summary = gr_nrc("show", ROOT / "tests/stored/calibration-v1.mat")
    assert (summary["dead_antennas"], summary["predicted_error_db"]) == ([2], -25)
    assert imread(summary["picture"]).std() > 0.05


def test_bench_reports_a_row_beside_its_reference(gr_nrc):
    row = gr_nrc("bench", "precoding-matrix", "--repeats", 1)["benchmarks"]["precoding-matrix"]
    assert row["times_faster"] == row["reference_seconds"] / row["seconds"]
    assert row["peak_memory_mb"] > 10


def doctor(**environment):
    done = subprocess.run(
        ["env", *(f"{k}={v}" for k, v in environment.items()), *GR_NRC, "doctor", "--json"],
        capture_output=True,
        timeout=100,
    )
    return done.returncode, {check["name"]: check for check in json.loads(done.stdout)["checks"]}


def test_doctor_passes_this_installation():
    status, checks = doctor(GRC_BLOCKS_PATH=ROOT / "grc")
    assert status == 0
    assert [checks[name]["status"] for name in ("Interpreter", "NumPy", "Companion")] == ["ok"] * 3


def test_doctor_names_a_numpy_that_hides_gnu_radios():
    Path("numpy-99.0.dist-info").mkdir()
    Path("numpy-99.0.dist-info/METADATA").write_text("Name: numpy\nVersion: 99.0\n")
    Path("numpy.py").write_text("__version__ = '99.0'")
    status, checks = doctor(PYTHONPATH=Path.cwd())
    assert (status, checks["NumPy"]["status"]) == (1, "fault")
    assert np.__version__ in checks["NumPy"]["found"]
    assert "pip uninstall numpy" in checks["NumPy"]["mend"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["demo", "--frames", "100000"],
        ["demo", "--radio", "virtual", "--frames", "5000"],
        ["calibrate", *["s.npz"] * 400, "--array", "10x10"],
        ["study", "all", "--workers", "2"],
        ["bench"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_ctrl_c_stops_a_command_without_a_traceback(arguments):
    np.savez("s.npz", **vars(model(10, 10, 20).sound()))
    with subprocess.Popen([*GR_NRC, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            # The pipe closes only when the workers have gone too.
            errors = process.communicate(timeout=20)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in errors
