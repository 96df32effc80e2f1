"""Soundings, positions and Touchstone files, as people save them."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import nrc
from numpy.testing import assert_allclose
from support import model

POINTS = [[0, 0], [0.5, 0], [0, -1.25], [0.5, 1]]
CSV = {
    "plain": "0,0\n0.5,0\n0,-1.25\n0.5,1\n",
    "excel": "\ufeffx;y\r\n0;0\r\n0,5;0\r\n0;-1,25\r\n0,5;1\r\n;\r\n",
    "title": "Array 2 of 2024, roof\n\nx,y\n0,0\n0.5,0\n0,-1.25\n0.5,1",
    "numbered": "n,y,x\n1,0,0\n2,0,0.5\n3,-1.25,0\n4,1,0.5\n",
    "labelled": "A1\t0\t0\nA2\t0,5\t0\nA3\t0\t-1,25\nA4\t0,5\t1\n",
    "quoted": '"0","0"\n"0,5","0"\n"0","-1,25"\n"0,5","1"\n',
    "indented": "Roof,2024\n,0,0\n,\uff10.\uff15,0\n,0,\u22121.25\n,0.5,1\n",
    "numpy": "# x y\n0.0e+00 0.0e+00\n5.0e-01 0.0e+00\n0.0e+00 -1.25e+00\n5.0e-01 1.0e+00\n",
}


@pytest.mark.parametrize("style", CSV)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_positions(style, encoding):
    Path("p.csv").write_bytes(CSV[style].encode(encoding))
    assert_allclose(nrc.load_array(positions="p.csv").positions[:, :2], POINTS)


def test_positions_in_metres_need_a_frequency():
    Path("m.csv").write_text(CSV["plain"])
    assert_allclose(
        nrc.load_array(positions="m.csv", frequency=2 * 299_792_458).positions[1], [1, 0, 0]
    )
    Path("mm.csv").write_text("x (mm),y (mm)\n0,0\n500,0\n")
    assert_allclose(
        nrc.load_array(positions="mm.csv", frequency=299_792_458).positions[1], [0.5, 0, 0]
    )
    with pytest.raises(ValueError, match="frequency"):
        nrc.load_array(positions="mm.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no positions"),
        ("0,0\n1,oops\n2,0", "line 2"),
        ("0,0\n1,nan\n2,0", "line 2"),
        ("0,0\n1,0\n2", "line 3"),
        ("about 0,0\n1,0\n2,0", "line 1"),
        ("0 mm;0\n1;0\n2;0", "line 1"),
        ("NaN,0\n1,0\n2,0", "line 1"),
        (",0\n1,0\n2,0", "line 1"),
        ("0,0\n#REF!,0\n2,0", "line 2"),
    ],
)
def test_bad_positions_name_the_line(text, cause):
    Path("p.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        nrc.load_array(positions="p.csv")


@pytest.mark.parametrize(
    ("name", "ports"),
    [
        ("Agilent_E5071B.s4p", 4),
        ("dipoles_4x4.s16p", 16),
        ("ex_14.s4p", 4),
        ("ex_4.ts", 4),
        ("ex_5.ts", 4),
        ("ex_6.ts", 4),
        ("hfss_19.2.s8p", 8),
        ("ntwk.s32p", 32),
    ],
)
def test_public_touchstone_files(data, name, ports):
    array = nrc.load_array(f"1x{ports}", touchstone=data / "touchstone" / name)
    assert array.scattering.shape == (ports, ports)
    with pytest.raises(ValueError, match=f"has {ports} ports"):
        nrc.load_array("1x3", touchstone=data / "touchstone" / name)


def test_touchstone_values_frequency_and_truncation():
    text = "\ufeff# GHz S RI R 50\n1 0.1 0 0.2 0 0.3 0 0.4 0\n2 0 0.1 0 0.2 0 0.3 0 0.4\n"
    Path("A.S2P").write_text(text)
    array = nrc.load_array("1x2", touchstone="A.S2P", frequency=2e9)
    assert_allclose(array.scattering, [[0.1j, 0.3j], [0.2j, 0.4j]])
    with pytest.raises(ValueError, match="not the frequency"):
        nrc.load_array("1x2", touchstone="A.S2P", frequency=3.5e9)
    Path("A.S2P").write_text(text[:-12])
    with pytest.raises(ValueError, match="truncated"):
        nrc.load_array("1x2", touchstone="A.S2P")


def save_v73(path, fields):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            value = np.atleast_2d(value).T
            if np.iscomplexobj(value):
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file[name] = value


@pytest.mark.parametrize("saver", ["npz", "mat", "v7.3"])
@pytest.mark.parametrize(("users", "carriers"), [(4, range(-3, 7)), (1, range(10)), (4, [5])])
def test_calibrate_reads_soundings(gr_nrc, saver, users, carriers):
    channel = model(users=users, carriers=carriers)
    sounding = channel.sound(0, 30, 20)
    fields = dict(vars(sounding))
    if saver == "npz":
        np.savez_compressed(path := "s.npz", **fields)
    else:
        fields["subcarriers"] = fields["subcarriers"].astype(float)
        if users == 1:  # MATLAB has no trailing axis of 1
            fields["uplink"] = fields["uplink"][..., 0]
        (scipy.io.savemat if saver == "mat" else save_v73)(path := "s.mat", fields)
    verdict = gr_nrc("calibrate", path, "--array", "4x4", "-o", "cal.mat")
    direct = nrc.estimate(sounding, channel.link.array)
    assert verdict["predicted_error_db"] == pytest.approx(direct.predicted_error_db)
    assert_allclose(nrc.Calibration.load("cal.mat").at(5)[0], direct.at(5)[0])


def test_calibrate_takes_a_measured_s(gr_nrc, data):
    touchstone = data / "touchstone/dipoles_4x4.s16p"
    link = nrc.Link(nrc.load_array("4x4", touchstone=touchstone), 4, occupied_carriers=range(10))
    channel = nrc.ChannelModel(link)
    np.savez("s.npz", **vars(channel.sound(0, 20, 10)))
    gr_nrc("calibrate", "s.npz", "--array", "4x4", "--touchstone", touchstone)
    calibration = nrc.Calibration.load("s.cal.npz")
    assert_allclose(calibration.array.scattering, link.array.scattering)
    assert nrc.calibration_error_db(calibration, channel.truth) < -26


@pytest.mark.parametrize("method", ["argos", "neighbour_ls"])
def test_calibrate_reads_antenna_to_antenna_measurements(gr_nrc, method):
    channel = model(coupling_db=-300, carriers=[0], random_phases=True)
    scipy.io.savemat("m.mat", {"measurements": channel.measure()[0] + np.diag([np.nan] * 16)})
    assert gr_nrc("calibrate", "m.mat", "--array", "4x4", "--method", method)["method"] == method
    assert nrc.calibration_error_db(nrc.Calibration.load("m.cal.npz"), channel.truth) < -60
    assert Path(gr_nrc("show", "m.cal.npz")["picture"]).stat().st_size


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: f.update(echo=f["echo"].T), "echo must have shape"),
        (lambda f: f["uplink"].__setitem__((1, 2, 3), np.nan), "NaN"),
        (lambda f: f.update(pilot=np.ones((16, 16))), "not unitary"),
        (lambda f: f.pop("pilot"), "lacks pilot"),
        (lambda f: f.update(gain="high"), "gain"),
        (lambda f: f.update(echo=np.random.default_rng(0).normal(size=(10, 16, 16))), "only noise"),
    ],
)
def test_bad_soundings_get_one_line(refusal, change, cause):
    fields = dict(vars(model().sound()))
    change(fields)
    scipy.io.savemat("s.mat", fields)
    assert cause in refusal("calibrate", "s.mat", "--array", "4x4")


def test_bad_calls_get_one_line_and_lose_nothing(refusal, data):
    np.savez("s.npz", **vars(model().sound()))
    whole = Path("s.npz").read_bytes()
    Path("cut.npz").write_bytes(whole[:5000])
    assert "truncated" in refusal("calibrate", "cut.npz", "--array", "4x4")
    assert "No such file" in refusal("calibrate", "absent.npz", "--array", "4x4")
    assert "--array" in refusal("calibrate", "s.npz")
    assert "16 antennas" in refusal("calibrate", "s.npz", "--array", "2x4")
    assert "is an input" in refusal("calibrate", "s.npz", "--array", "4x4", "-o", "s.npz")
    assert "not a gr-nrc calibration" in refusal("show", "s.npz")
    assert "no gr-nrc soundings" in refusal("calibrate", data / "sigmf/sigmf_logo.sigmf-meta")
    assert Path("s.npz").read_bytes() == whole
