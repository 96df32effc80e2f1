"""Files that are odd, broken or too large, and the public set of spoilt ones."""

import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from gnuradio import nrc
from gnuradio.nrc.files.soundings import read_measurements
from numpy.testing import assert_allclose, assert_array_equal
from support import model

# A four-port that is not symmetric, so that a transposed reading shows.
S = np.random.default_rng(0).normal(0, 0.15, (4, 4, 2)).view(complex)[..., 0]
Z = 50 * (np.eye(4) + S) @ np.linalg.inv(np.eye(4) - S)
Y = np.linalg.inv(Z)


def at_references(ohms):
    root, R = np.sqrt(ohms), np.diag(ohms)
    return (Z - R) @ np.linalg.inv(Z + R) / root[:, None] * root


def rows(matrix, form="ri", end="\n"):
    first = {"ri": matrix.real, "ma": abs(matrix), "db": 20 * np.log10(abs(matrix))}[form]
    second = matrix.imag if form == "ri" else np.angle(matrix, deg=True)
    pairs = np.stack([first, second], -1).reshape(len(matrix), -1)
    return "3.5 " + "".join(" ".join(f"{x:.12g}" for x in row) + end for row in pairs)


def version_2(options, data, *keywords, ports=4):
    head = ["[Version] 2.0", options, f"[Number of Ports] {ports}", "[Number of Frequencies] 1"]
    return "\n".join([*head, *keywords, "[Network Data]", data + "[End]\n"])


def scattering(text, ports=4):
    Path(f"a.s{ports}p").write_text(text)
    return nrc.load_array(f"1x{ports}", touchstone=f"a.s{ports}p").scattering


OHMS = np.array([50.0, 75, 25, 100])
TOUCHSTONE = {
    "comments": "! Port 1: a\n# GHz S RI R 50 ! note\n" + rows(S, end=" ! Gamma 1 2\n! more\n"),
    "options in any order": "# r 50 ri s ghz\n" + rows(S),
    "default options": "#\n" + rows(S, "ma"),
    "a second option line": "# GHz S DB R 50\n# Hz Z RI R 1\n" + rows(S, "db"),
    "75 ohms": "# GHz S RI R 75\n" + rows(at_references(np.full(4, 75.0))),
    "normalised Y": "# GHz Y RI R 75\n" + rows(Y * 75),
    "normalised Z": "# GHz Z MA R 25\n" + rows(Z / 25, "ma"),
    "Y in siemens": version_2("# GHz Y RI R 75", rows(Y)),
    "Z in ohms": version_2("# GHz Z RI R 50", rows(Z, end=" ") + "\n"),
    "references": version_2("# GHz S RI", rows(at_references(OHMS)), "[Reference] 50 75\n25 100"),
    "information": version_2("# S RI", rows(S), "[Begin Information]\n1 2\n[End Information]"),
}


@pytest.mark.parametrize("kind", TOUCHSTONE)
def test_touchstone_in_every_form_gives_s_at_50_ohms(kind):
    assert_allclose(scattering(TOUCHSTONE[kind]), S, atol=1e-9)


@pytest.mark.parametrize(("part", "half"), [("Lower", np.tril_indices), ("Upper", np.triu_indices)])
def test_touchstone_triangles(part, half):
    text = version_2("# S RI", rows((S + S.T)[half(4)][None]), f"[Matrix Format] {part}")
    assert_allclose(scattering(text), S + S.T, atol=1e-9)


def test_touchstone_two_ports_with_noise_data_and_hybrid_parameters():
    two = S[:2, :2]
    noise = "3.0 0.7 0.6 69 0.4\n"
    assert_allclose(scattering("# S RI\n" + rows(two.T.reshape(1, 4)) + noise, 2), two, atol=1e-9)
    z = 50 * (np.eye(2) + two) @ np.linalg.inv(np.eye(2) - two)
    h = np.array([[np.linalg.det(z), z[0, 1]], [-z[1, 0], 1]]) / z[1, 1]
    for name, matrix in [("H", h), ("G", np.linalg.inv(h))]:
        text = version_2(f"# {name} RI", rows(matrix), "[Two-Port Data Order] 12_21", ports=2)
        assert_allclose(scattering(text, 2), two, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# GHz S RI R 50\n3.5 0.2 0.1\n", "3 of 33 numbers"),
        ("# GHz S RI R 50\n" + rows(S[:2, :2]), "truncated"),
        ("# GHz S XY R 50\n" + rows(S), "'xy' in its option line"),
        ("# GHz S RI R 0\n" + rows(S), "resistance above 0"),
        (version_2("# S RI", rows(S) + rows(S)), "declares 1"),
        (version_2("# S RI", rows(S), ports="9" * 400), "from 1 to 1024 ports"),
    ],
)
def test_broken_touchstone_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        scattering(text)


def test_a_row_of_totals_is_no_antenna():
    table = "antenna,x,y\n1,0,0\n2,0.5,0\n3,1,0\n4,1.5,0\n"
    for word in ("Total", "SUMME:", "Average"):
        Path("p.csv").write_text(f"{table}{word},3,0\n")
        assert len(nrc.load_array(positions="p.csv")) == 4
    for word in ("", "Razem"):
        Path("p.csv").write_text(f"{table}{word},3,0\n")
        with pytest.raises(ValueError, match="line 6, is the total"):
            nrc.load_array(positions="p.csv")


def compound(values, names):
    return np.rec.fromarrays([values.real, values.imag], names=names)


def from_octave(file, name, values):
    file[f"{name}/type"] = np.bytes_("complex matrix")
    file[f"{name}/value"] = compound(values.T, "real,imag")


def from_matlab(file, name, values):
    file[name] = compound(values.T, "real,imag")
    file[name].attrs["MATLAB_class"] = np.bytes_("double")


HDF5_WRITERS = {
    "h5py": lambda file, name, values: file.create_dataset(name, data=values),
    "C": lambda file, name, values: file.create_dataset(name, data=compound(values, "re,im")),
    "Octave": from_octave,
    "MATLAB": from_matlab,
}


@pytest.mark.parametrize("writer", HDF5_WRITERS)
def test_hdf5_is_read_as_it_was_written(writer):
    cube = np.arange(64).reshape(4, 4, 4) * (1 + 2j)  # whose shape cannot tell a transpose
    with h5py.File("m.h5", "w") as file:
        HDF5_WRITERS[writer](file, "measurements", cube)
    assert_array_equal(read_measurements("m.h5")["measurements"], cube)


@pytest.mark.parametrize("huge", [2**63, 10**30, 10**400, 1e30, -(2**63)])
def test_numbers_too_large_for_an_integer_are_refused_by_name(huge, refusal):
    fields, truth = vars(model().sound()), model().truth
    numbers = [*range(9), huge]
    for call, name in [
        (lambda: nrc.Sounding(**fields | {"subcarriers": numbers}), "subcarriers"),
        (lambda: nrc.AntennaArray.rectangular(huge, 2), "rows"),
        (lambda: nrc.argos(np.ones((16, 16)), truth.array, reference=huge), "reference"),
        (lambda: truth.at(huge), "subcarriers"),
        (lambda: truth.on_grid(numbers), "subcarriers"),
    ]:
        with pytest.raises(ValueError, match=name):
            call()
    np.savez("s.npz", **fields | {"subcarriers": numbers})
    assert "subcarriers" in refusal("calibrate", "s.npz", "--array", "4x4")
    np.savez("s.npz", **fields)
    assert "grid" in refusal("calibrate", "s.npz", f"--array={huge}x2")
    paper = ["calibrate", "s.npz", "--array", "4x4", "--method", "iterative"]
    assert "iterations" in refusal(*paper, f"--iterations={huge}")


def test_a_group_too_large_for_an_integer_is_the_whole_band():
    channel = model()
    assert (
        len(nrc.estimate(channel.sound(), channel.link.array, "iterative", group=10**30).matrices)
        == 1
    )


SWOLLEN = (2000, 256, 256)  # 2 GB as complex numbers


def swollen_npz():
    header = {"descr": "|i1", "fortran_order": False, "shape": SWOLLEN}
    archive = zipfile.ZipFile("big", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("measurements.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
        for _ in range(SWOLLEN[0]):
            member.write(bytes(256 * 256))


def swollen_mat():
    scipy.io.savemat(
        "big", {"measurements": scipy.sparse.csc_matrix((16000, 16000))}, appendmat=False
    )


def swollen_hdf5():
    with h5py.File("big", "w") as file:
        file.create_dataset("measurements", SWOLLEN, complex, compression="gzip")


@pytest.mark.parametrize("write", [swollen_npz, swollen_mat, swollen_hdf5])
def test_a_small_file_that_would_unpack_to_gigabytes_is_refused_unread(write):
    write()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"would unpack .* GB"):
            read_measurements("big")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


# The public files, whose array is 2 x 4 or 1 x 4.


def relative_error_db(ours, true, axis=None):
    factor = np.sum(ours.conj() * true, axis, keepdims=True) / np.sum(
        abs(ours) ** 2, axis, keepdims=True
    )
    return 20 * np.log10(np.linalg.norm(factor * ours - true) / np.linalg.norm(true))


GUARDS = [*range(-32, -26), 0, *range(27, 32)]


@pytest.mark.parametrize(
    ("name", "notes", "left_out"),
    [("clean", 0, []), ("fft_bins", 1, []), ("guards_and_dc", 0, GUARDS)],
)
def test_public_soundings_that_can_be_mended(gr_nrc, data, name, notes, left_out):
    truth = np.load(data / "spoilt/truth.npz")
    summary = gr_nrc("calibrate", data / f"spoilt/{name}.npz", "--array", "2x4", "-o", "cal.npz")
    assert (len(summary["notes"]), summary["dead_antennas"]) == (notes, [])
    assert summary["excluded_subcarriers"] == left_out
    found = [nrc.Calibration.load("cal.npz").at(f) for f in truth["subcarriers"]]
    ours = np.array([a[:, None, None] * B for a, B in found])
    assert relative_error_db(ours, truth["a"][..., None, None] * truth["B"][:, None]) < -39.5


@pytest.mark.parametrize("method", ["argos", "neighbour_ls"])
@pytest.mark.parametrize(
    ("name", "dead", "left_out"),
    [("zero_guards.npz", [], GUARDS), ("deaf_antenna.npz", [5], []), ("from_h5py.h5", [], [])],
)
def test_public_antenna_measurements(gr_nrc, data, method, name, dead, left_out):
    path = data / f"spoilt/coupling_{name}"
    summary = gr_nrc("calibrate", path, "--array", "2x4", "--method", method, "-o", "cal.npz")
    assert (summary["dead_antennas"], summary["excluded_subcarriers"]) == (dead, left_out)
    assert len(summary["notes"]) == len(dead)
    calibration = nrc.Calibration.load("cal.npz")
    live, true = calibration.live_antennas, np.load(data / "spoilt/truth.npz")["coupling_diagonal"]
    ours = calibration.chain_gains[:, live]
    assert relative_error_db(ours, true[: len(ours), live], axis=1) < -50  # the files' noise


def test_the_other_public_files(refusal, data):
    folder = data / "spoilt"
    for name, cause in [("reversed_echo", "reverse order"), ("conjugate_pilot", "conjugate of")]:
        assert cause in refusal("calibrate", folder / f"{name}.npz", "--array", "2x4")
    for name in ("comment", "option_order", "admittance"):
        array = nrc.load_array("1x4", touchstone=folder / f"{name}.s4p")
        assert_allclose(array.scattering, np.load(folder / "truth.npz")["S"], atol=1e-6)
    with pytest.raises(ValueError, match="truncated"):
        nrc.load_array("1x4", touchstone=folder / "one_value.s4p")
    assert len(nrc.load_array(positions=folder / "totals_row.csv")) == 4
