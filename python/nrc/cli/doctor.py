"""gr_nrc doctor. It imports nothing at first that could be broken."""

import argparse
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from . import mends

_MARKER = "nrc_estimator.block.yml"
# By the name that imports it: what needs it, and what pip calls it.
_EXTRAS = {
    "matplotlib": ("plots", ["matplotlib"]),
    "threadpoolctl": ("full speed in flowgraphs", ["threadpoolctl"]),
    "pyfftw": ("full speed in the base station", ["pyfftw"]),
    "tqdm": ("progress bars", ["tqdm"]),
    "pyqtgraph": ("the displays", ["pyqtgraph"]),
    "sigmf": ("recording", ["sigmf"]),
    "skrf": ("Touchstone files", ["scikit-rf", "pandas<3"]),
    "h5py": ("HDF5 and MATLAB 7.3 files", ["h5py"]),
    "distributed": ("gr_nrc study --scheduler", ["dask[distributed]"]),
}


@dataclass
class Check:
    name: str
    status: str  # "ok"; "note" if something is slower or missing; "fault" if nothing runs
    found: str
    mend: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if flowgraphs cannot run."


def run(options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    checks = [
        _interpreter(),
        _numpy(),
        _scipy(),
        _blas(),
        _module(),
        _companion(),
        *map(_extra, _EXTRAS),
    ]
    lines = []
    for check in checks:
        lines.append(f"{check.status:7}{check.name:15}{check.found}")
        if check.mend:
            lines.append(f"{'':22}Mend: {check.mend}")
    ok = all(check.status != "fault" for check in checks)
    return {"ok": ok, "checks": list(map(asdict, checks))}, "\n".join(lines)


def _probe(code: str, python: str = sys.executable) -> tuple[bool, str]:
    """Run `code` in another process, since a mismatched library can crash the one that loads it."""
    try:
        done = subprocess.run([python, "-c", code], capture_output=True, text=True, timeout=60)
    except subprocess.TimeoutExpired:
        return False, "it did not load within a minute"
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else "it crashed" * bool(done.returncode)


def _interpreter() -> Check:
    works, said = _probe("from gnuradio import gr; print(gr.version())")
    if works and said.lstrip("v").startswith("3.10"):
        return Check("Interpreter", "ok", f"{sys.executable}, with GNU Radio {said}")
    if importlib.util.find_spec("gnuradio.gr") and not works:
        return Check(
            "Interpreter",
            "fault",
            f"GNU Radio does not load: {said}",
            "see NumPy below, or reinstall GNU Radio",
        )
    found = f"{sys.executable} has no GNU Radio 3.10"
    base = shutil.which("python3", path=os.path.join(sys.base_prefix, "bin"))
    if mends.IN_VENV and base and _probe("from gnuradio import gr", base)[0] and not works:
        mend = shlex.join([base, "-m", "venv", "--system-site-packages", sys.prefix])
        return Check("Interpreter", "fault", f"{found}: the venv hides the system's", mend)
    found += "; install it, and then gr-nrc for its Python"
    return Check("Interpreter", "fault", found, mends.system_install("gnuradio", "gnuradio=3.10"))


def _numpy() -> Check:
    works, said = _probe("import numpy; print(numpy.__version__)")
    if not works:
        return Check("NumPy", "fault", said, mends.system_install("python3-numpy", "numpy"))
    hidden = [v for v in mends.versions("numpy") if v.split(".")[0] != said.split(".")[0]]
    if hidden:
        fits = _probe(
            "from gnuradio import blocks; blocks.vector_source_c([1j]); import pmt; pmt.to_pmt(1)"
        )[0]
        found = f"{said} hides GNU Radio's {hidden[0]}"
        return Check("NumPy", "note" if fits else "fault", found, mends.uninstall_numpy())
    return Check("NumPy", "ok", said)


def _scipy() -> Check:
    works, said = _probe("import scipy.linalg; print(scipy.__version__)")
    mend = mends.system_install("python3-scipy", "scipy")
    return Check("SciPy", "ok", said) if works else Check("SciPy", "fault", said, mend)


def _blas() -> Check:
    works, said = _probe(
        "import numpy, threadpoolctl; "
        "pools = threadpoolctl.threadpool_info(); "
        "print(*{pool['internal_api'] for pool in pools if pool['user_api'] == 'blas'})"
    )
    if works and said:
        return Check("BLAS", "ok", said)
    if not works:
        return Check("BLAS", "note", "unknown without NumPy and threadpoolctl")
    mend = mends.system_install("libopenblas0-pthread", "'libblas=*=*openblas'")
    return Check("BLAS", "note", "no fast one found; the reference BLAS is many times slower", mend)


def _module() -> Check:
    home = Path(__file__).absolute().parents[1]
    if _probe("from gnuradio.nrc import __version__")[0]:
        return Check("gr-nrc", "ok", str(home))
    mend = mends.export("PYTHONPATH", home.parents[1])
    return Check("gr-nrc", "note", "is not on Python's path, so flowgraphs cannot import it", mend)


def _companion() -> Check:
    works, said = _probe(
        "import gnuradio.grc.core.platform; "
        "import os; from gnuradio import gr; from gnuradio.grc.core.Config import Config; "
        "print(os.pathsep.join(Config(gr.version(), prefs=gr.prefs()).block_paths))"
    )
    if not works:
        mend = mends.system_install("gnuradio", "gnuradio-grc")
        return Check("Companion", "note", f"not usable: {said}", mend)
    for folder in map(Path, filter(None, said.split(os.pathsep))):
        if any(folder.rglob(_MARKER)):
            return Check("Companion", "ok", f"sees the blocks in {folder}")
    parents = [*Path(__file__).absolute().parents, Path(sys.prefix)]
    for folder in (p / tail for p in parents for tail in ("grc", "share/gnuradio/grc/blocks")):
        if (folder / _MARKER).exists():
            mend = mends.export("GRC_BLOCKS_PATH", folder)
            if mends.IN_VENV:
                mend += f"; {shlex.join([sys.executable, _companion_script()])}"
            return Check("Companion", "note", "does not see the blocks", mend)
    return Check("Companion", "note", "the blocks' definitions are missing", "install gr-nrc again")


def _companion_script() -> str:
    """Return GNU Radio's own script. The one that ./run puts in its venv is not Python."""
    folders = [folder for folder in os.get_exec_path() if Path(folder).parent != Path(sys.prefix)]
    return shutil.which("gnuradio-companion", path=os.pathsep.join(folders)) or "gnuradio-companion"


def _extra(module: str) -> Check:
    purpose, packages = _EXTRAS[module]
    if importlib.util.find_spec(module):
        return Check(module, "ok", f"for {purpose}")
    return Check(module, "note", f"missing; needed for {purpose}", mends.pip_install(*packages))
