"""What users store stays whole, and opens in every later version."""

import io
import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.core.calibration.result import to_fields
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT, model, shell

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("name", ["calibration-v1.npz", "calibration-v1.mat"])
def test_version_1_calibrations_open(name):
    calibration = nrc.Calibration.load(STORED / name)
    a, B = calibration.at(2)
    assert_allclose(a, [2j, 0])
    assert_allclose(B, [[2, 0.25j, 0], [-0.4j, 1j, 0], [0, 0, 0]])
    assert (calibration.dead_antennas, calibration.silent_users) == ([2], [1])
    assert (calibration.method, calibration.predicted_error_db) == ("joint", -25)
    assert (calibration.center_freq, calibration.subcarrier_spacing) == (3.5e9, 15e3)
    assert calibration.created == "2026-01-01T00:00:00+00:00"
    assert_allclose(calibration.array.positions[:, 0], [0, 0.5, 1])
    assert_allclose(calibration.array.scattering, 0.1j * np.eye(3))
    assert (calibration.notes, calibration.gain_steps_db) == ([], None)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_findings_are_stored_and_travel_in_messages(suffix):
    stored = nrc.Calibration.load(STORED / f"calibration-v1-findings{suffix}")
    for calibration in (stored, nrc.from_pmt(nrc.to_pmt(stored))):
        assert (calibration.dead_antennas, calibration.unmeasured_antennas) == ([], [2])
        assert calibration.excluded_subcarriers == [5]
        assert calibration.notes == ["First note.", "Second note: ±3 dB."]
        assert_array_equal(calibration.gain_steps_db, [[1.5, -0.5, 0], [0, 0, 0]])
    assert not nrc.precoding_matrix(np.ones((1, 3, 2)), stored, [2])[:, 2].any()


def test_version_1_recordings_replay(gr_nrc):
    gr_nrc("calibrate", STORED / "recording-v1.sigmf-meta", "-o", "cal.npz")
    live = nrc.Calibration.load(STORED / "recording-v1.cal.npz")
    assert nrc.calibration_error_db(nrc.Calibration.load("cal.npz"), live) < -25


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("cols", "users", "carriers"), [(4, 2, range(5)), (2, 1, [7]), (1, 1, [0])]
)
def test_calibrations_round_trip(suffix, cols, users, carriers):
    before = replace(model(1, cols, users, carriers, max_delay=1).truth, predicted_error_db=-20.0)
    before.save(f"cal{suffix}")
    after = to_fields(nrc.Calibration.load(f"cal{suffix}"))
    assert after.keys() == to_fields(before).keys()
    for name, value in to_fields(before).items():
        assert_array_equal(after[name], value, strict=True)


def test_a_newer_format_is_refused_by_name(refusal):
    np.savez("cal.npz", **to_fields(model().truth) | {"version": 2})
    assert "version 2, newer" in refusal("show", "cal.npz")
    meta = json.loads((STORED / "recording-v1.sigmf-meta").read_text())
    meta["global"]["nrc:version"] = 3
    Path("x.sigmf-meta").write_text(json.dumps(meta))
    assert "version 3, newer" in refusal("calibrate", "x.sigmf-meta")


@pytest.mark.parametrize("name", ["calibration-v1.npz", "calibration-v1.mat"])
def test_a_file_cut_anywhere_is_refused_or_whole(name):
    whole = (STORED / name).read_bytes()
    for length in range(0, len(whole) - 8, 8):
        Path(name).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            nrc.Calibration.load(name)


def test_a_truncated_recording_is_refused(refusal):
    shutil.copy(STORED / "recording-v1.sigmf-meta", "x.sigmf-meta")
    Path("x.sigmf-data").write_bytes((STORED / "recording-v1.sigmf-data").read_bytes()[:-100])
    assert "truncated" in refusal("calibrate", "x.sigmf-meta")


def test_pickles_and_absurd_headers_are_refused_unread():
    np.savez("pickled.npz", matrices=np.array([{}], object))
    with pytest.raises(ValueError, match="pickled"):
        nrc.Calibration.load("pickled.npz")
    for shape, cause in [((10**6,) * 3, "limit"), ((600,) * 3, "truncated")]:
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, {"descr": "<c16", "fortran_order": False, "shape": shape}
        )
        with zipfile.ZipFile("absurd.npz", "w") as archive:
            archive.writestr("matrices.npy", header.getvalue())
        with pytest.raises(ValueError, match=cause):
            nrc.Calibration.load("absurd.npz")


SAVE_AGAIN = """
import os, resource, signal, numpy
from gnuradio import nrc
calibration = nrc.Calibration.load("cal.npz")
"""


def test_a_killed_save_leaves_the_old_file():
    model().truth.save("cal.npz")
    old = Path("cal.npz").read_bytes()
    program = """
numpy.lib.format.write_array = lambda *a, **k: os.kill(os.getpid(), 9)
calibration.save("cal.npz")
"""
    assert subprocess.run([sys.executable, "-c", SAVE_AGAIN + program], timeout=60).returncode == -9
    assert Path("cal.npz").read_bytes() == old


def test_a_full_disk_leaves_the_old_file_and_no_litter():
    model().truth.save("cal.npz")
    old = Path("cal.npz").read_bytes()
    program = """
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
try:
    calibration.save("cal.npz")
except OSError as error:
    print(error)
"""
    assert "cal.npz" in shell(sys.executable, "-c", SAVE_AGAIN + program).stdout
    assert [path.read_bytes() for path in Path().iterdir()] == [old]
