"""Each command that doctor prints, run as printed, mends its fault. None alters the system."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, shell

BASE_PYTHON = Path(sys.base_prefix) / "bin" / "python3"
EXTRAS = ["sigmf", "skrf", "h5py", "distributed", "pyfftw"]
needs_apt = pytest.mark.skipif(not shutil.which("apt-get"), reason="this system has no apt")
needs_a_managed_python = pytest.mark.skipif(
    not Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists(),
    reason="pip may install for this system's Python",
)


class Terminal:
    """A user's shell, with a home of its own, that keeps what commands export."""

    def __init__(self, python=BASE_PYTHON):
        """gr-nrc is installed as CMake leaves it under a prefix that nothing searches."""
        self.python, prefix = python, Path.cwd() / "a prefix"
        shutil.copytree(ROOT / "python/nrc", prefix / "lib/gnuradio/nrc")
        shutil.copytree(ROOT / "grc", prefix / "share/gnuradio/grc/blocks")
        self.launcher = prefix / "bin/gr_nrc"
        self.launcher.parent.mkdir()
        template = (ROOT / "apps/gr_nrc.in").read_text()
        self.launcher.write_text(template.replace("@GR_PYTHON_DIR@", "lib"))
        self.variables = {k: v for k, v in os.environ.items() if not k.endswith("PATH")}
        self.variables |= {"PATH": os.environ["PATH"], "HOME": str(Path.cwd())}
        # pip keeps its own settings, which name the package index.
        self.variables.setdefault("XDG_CONFIG_HOME", str(Path.home() / ".config"))

    def type(self, command):
        done = subprocess.run(
            ["bash", "-c", f"{command} && env -0 > variables"],
            input="y\n" * 9,
            capture_output=True,
            text=True,
            timeout=600,
            env=self.variables,
        )
        assert done.returncode == 0, command + done.stdout + done.stderr
        entries = Path("variables").read_text().split("\0")[:-1]
        self.variables = dict(entry.split("=", 1) for entry in entries)
        return done.stdout

    def doctor(self):
        command = [self.python, self.launcher, "doctor", "--json"]
        done = subprocess.run(command, capture_output=True, timeout=200, env=self.variables)
        assert done.stdout, done.stderr
        return {check["name"]: check for check in json.loads(done.stdout)["checks"]}

    def mend(self, *names):
        """Run the mends of these checks, and see that they then pass."""
        checks = self.doctor()
        for name in names:
            assert checks[name]["status"] != "ok", name
            self.type(checks[name]["mend"])
        checks = self.doctor()
        assert [checks[name]["status"] for name in names] == ["ok"] * len(names), checks
        return checks


def venv(*options):
    shell(BASE_PYTHON, "-m", "venv", *options, "venv")
    return Path.cwd() / "venv/bin/python"


def test_the_paths_are_mended_and_keep_what_they_held():
    terminal = Terminal()
    terminal.type("export PYTHONPATH=/mine")
    terminal.mend("gr-nrc", "Companion")
    assert terminal.variables["PYTHONPATH"].endswith("a prefix/lib:/mine")


@pytest.mark.slow
def test_companion_is_started_on_a_venvs_python_past_the_wrapper_in_it():
    python = venv("--system-site-packages", "--without-pip")
    terminal = Terminal(python)
    Path("bin").mkdir()
    for folder, text in {"bin": "import sys; print(sys.prefix)", "venv/bin": "exec false"}.items():
        Path(folder, "gnuradio-companion").write_text(text)
        Path(folder, "gnuradio-companion").chmod(0o755)
    terminal.type("export PATH=$PWD/venv/bin:$PWD/bin:$PATH")
    assert terminal.type(terminal.doctor()["Companion"]["mend"]) == f"{python.parents[1]}\n"
    assert terminal.doctor()["Companion"]["status"] == "ok"


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("where", [pytest.param("system", marks=needs_a_managed_python), "venv"])
def test_missing_packages_are_installed_beside_gnu_radios_numpy(where):
    """This needs the package index."""
    terminal = Terminal(BASE_PYTHON if where == "system" else venv("--system-site-packages"))
    checks = terminal.doctor()
    missing = [name for name in EXTRAS if checks[name]["status"] != "ok"]
    if not missing:
        pytest.skip("the system has them all")
    assert terminal.mend(*missing)["NumPy"]["found"] == np.__version__
    terminal.type(f"{terminal.python} -c 'import gnuradio.blocks, {', '.join(missing)}'")


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.skipif(not np.__version__.startswith("1."), reason="GNU Radio has NumPy 2 here")
@pytest.mark.parametrize("where", [pytest.param("home", marks=needs_a_managed_python), "venv"])
def test_a_numpy_that_hides_gnu_radios_is_removed(where):
    """This needs the package index. The venv also begins blind to the system's packages."""
    terminal = Terminal(BASE_PYTHON if where == "home" else venv())
    if where == "home" and "No module" in terminal.type(f"{BASE_PYTHON} -m pip -V 2>&1 || true"):
        # pip runs from any folder, so a venv can lend one.
        (pip,) = venv().parents[1].glob("lib/*/site-packages")
        terminal.type(f"export PYTHONPATH={pip}")
    place = "--user --break-system-packages" if where == "home" else ""
    terminal.type(f"{terminal.python} -m pip install {place} --upgrade numpy scipy")
    if where == "venv":
        terminal.type(terminal.doctor()["Interpreter"]["mend"])
    checks = terminal.mend("NumPy")
    assert checks["NumPy"]["found"] == np.__version__
    assert checks["Interpreter"]["status"] == checks["SciPy"]["status"] == "ok"


@pytest.mark.slow
@needs_apt
@pytest.mark.parametrize(
    ("check", "module", "text", "file"),
    [
        ("NumPy", "numpy", "raise ImportError", "/numpy/__init__.py"),
        ("SciPy", "scipy", "raise ImportError", "/scipy/__init__.py"),
        ("BLAS", "threadpoolctl", "threadpool_info = list", "/libblas.so.3"),
        ("Companion", "yaml", "raise ImportError", "/gnuradio-companion"),
    ],
)
def test_apts_mends_name_the_package_that_holds_what_is_missing(check, module, text, file):
    """apt only simulates, since it would alter the system."""
    terminal = Terminal()
    Path(f"{module}.py").write_text(text)
    terminal.type("export PYTHONPATH=$PWD")
    mend = terminal.doctor()[check]["mend"].removeprefix("sudo ")
    assert mend.startswith("apt-get install ")
    terminal.type(f"{mend} --simulate")
    assert file in terminal.type(f"dpkg --listfiles {mend.split()[-1]}")
