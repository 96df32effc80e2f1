"""Each way to install gives a working gr_nrc and blocks, seen from another folder."""

import json
import re
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, shell

BASE_PYTHON = Path(sys.base_prefix) / "bin" / "python3"
CLEAN = {"PYTHONPATH": None, "GRC_BLOCKS_PATH": None}


def files_in(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".pyc" and path.name != "CMakeLists.txt"
    }


def check_installation(prefix, python, **environment):
    environment = CLEAN | {"HOME": Path.cwd()} | environment
    demo = shell(prefix / "bin/gr_nrc", "demo", "--array", "2x4", "--json", **CLEAN)
    assert json.loads(demo.stdout)["calibration_error_db"] < -12
    found = shell(
        python,
        "-c",
        "import numpy, gnuradio.nrc as n; print(numpy.__file__, n.__file__)",
        **environment,
    )
    numpy_file, nrc_file = found.stdout.split()
    assert (numpy_file, prefix in Path(nrc_file).parents) == (np.__file__, True)

    source = ROOT / "python/nrc"
    assert files_in(Path(nrc_file).parent) == {
        path for path in files_in(source) if not path.name.startswith("qa_")
    }
    assert files_in(prefix / "share/gnuradio/grc/blocks") == files_in(ROOT / "grc")

    examples = sorted((prefix / "share/gr-nrc/examples").glob("*.grc"))
    grcc = Path(sys.base_prefix) / "bin" / "grcc"
    environment["GRC_BLOCKS_PATH"] = prefix / "share/gnuradio/grc/blocks"
    shell(python, grcc, "-o", "compiled", *examples, **environment)
    assert len(list(Path("compiled").iterdir())) == len(list(ROOT.glob("examples/*.grc")))


@pytest.mark.timeout(300)
@pytest.mark.slow
def test_cmake_installs_tests_and_uninstalls(tmp_path):
    if not shutil.which("cmake"):
        pytest.skip("CMake is not installed")
    prefix = tmp_path / "prefix"
    shell(
        "cmake",
        "-S",
        ROOT,
        "-B",
        "build",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPYTHON_EXECUTABLE={BASE_PYTHON}",
    )
    shell("cmake", "--build", "build", "--target", "install")
    (modules,) = prefix.glob("lib/*/*-packages")
    check_installation(prefix, BASE_PYTHON, PYTHONPATH=modules)

    advice = shell(prefix / "bin/gr_nrc", "doctor", **CLEAN, HOME=tmp_path).stdout
    assert f"export PYTHONPATH={modules}" in advice
    assert f"export GRC_BLOCKS_PATH={prefix}/share/gnuradio/grc/blocks" in advice
    assert (
        "100% tests passed"
        in shell("ctest", "--test-dir", "build", "-R", "qa_ue_echo", **CLEAN).stdout
    )
    shell("cmake", "--build", "build", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip_installs_without_disturbing_numpy(tmp_path, way):
    """This needs the package index."""
    shell("git", "clone", ROOT, "clone")
    package = f"git+file://{tmp_path}/clone"
    if way == "wheel":
        shell(sys.executable, "-m", "build", "-o", "dist", "clone", timeout=400)
        (package,) = Path("dist").glob("*.whl")
        assert not [name for name in zipfile.ZipFile(package).namelist() if "qa_" in name]
        package = f"{package}[files]"
    shell(BASE_PYTHON, "-m", "venv", "--system-site-packages", "venv")
    shell("venv/bin/pip", "install", package, timeout=400, **CLEAN)
    check_installation(tmp_path / "venv", tmp_path / "venv/bin/python")


@pytest.mark.slow
@pytest.mark.timeout(2400)
def test_all_that_needs_no_gnu_radio_passes_on_the_newest_numpy_and_scipy():
    """That is core, files and the studies. This needs the package index."""
    shell(BASE_PYTHON, "-m", "venv", "venv")
    python = Path.cwd() / "venv/bin/python"
    package = ["--editable", f"{ROOT}[files,dask]"]
    tools = ["hypothesis", "jsonschema", "pytest", "pytest-timeout"]
    shell(python, "-m", "pip", "install", *package, *tools, timeout=600, **CLEAN)
    version = shell(python, "-c", "import numpy; print(numpy.__version__)", **CLEAN).stdout
    assert int(version.split(".")[0]) >= 2

    skipped = ("install", "mends", "structure")
    about_the_system = [f"--ignore={ROOT}/tests/test_{name}.py" for name in skipped]
    about_the_system += ["-k", "not doctor and not ctrl_c"]
    options = ["-p", "without_gnu_radio", "-p", "no:cacheprovider", "-rfEp", "--tb=short"]
    done = shell(
        *(python, "-m", "pytest", ROOT / "tests", *about_the_system, *options),
        timeout=1800,
        **CLEAN | {"PYTHONPATH": ROOT / "tests"},
    )
    for name in ("joint", "channel_tracker", "user_files", "stored_files", "studies"):
        assert re.search(rf"^PASSED \S*test_{name}\.py", done.stdout, re.MULTILINE), name
