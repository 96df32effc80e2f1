"""gr_nrc doctor. It imports nothing at first that could be broken."""

import argparse
import importlib.util
import os
import shlex
import subprocess
import sys
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

_MARKER = "nrc_estimator.block.yml"
# By the name that imports it: what needs it, and what pip calls it.
_EXTRAS = {
    "matplotlib": ("plots", ["matplotlib"]),
    "threadpoolctl": ("full speed in flowgraphs", ["threadpoolctl"]),
    "tqdm": ("gr_nrc study", ["tqdm"]),
    "sigmf": ("recording", ["sigmf"]),
    "skrf": ("Touchstone files", ["scikit-rf", "pandas<3"]),
    "h5py": ("MATLAB 7.3 files", ["h5py"]),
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


def _probe(code: str) -> tuple[bool, str]:
    """Run `code` in another process, since a mismatched library can crash the one that loads it."""
    try:
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        return False, "it did not load within a minute"
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else "it crashed" * bool(done.returncode)


def _pip(*packages: str) -> str:
    """A command that installs `packages` and leaves GNU Radio's NumPy and SciPy as they are."""
    pins = [
        f"{name}=={d.version}"
        for name in ("numpy", "scipy")
        for d in list(metadata.distributions(name=name))[:1]
    ]
    return shlex.join([sys.executable, "-m", "pip", "install", *packages, *pins])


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
    mend = (
        "install GNU Radio 3.10 with apt or conda, and use its Python: "
        "/usr/bin/python3 -m venv --system-site-packages DIR"
    )
    return Check("Interpreter", "fault", f"{sys.executable} has no GNU Radio 3.10", mend)


def _numpy() -> Check:
    works, said = _probe("import numpy; print(numpy.__version__)")
    if not works:
        return Check("NumPy", "fault", said, "install it the way GNU Radio was installed")
    versions = [d.version for d in metadata.distributions(name="numpy")]
    hidden = [v for v in versions if v.split(".")[0] != said.split(".")[0]]
    mend = shlex.join([sys.executable, "-m", "pip", "uninstall", "numpy"])
    if hidden:
        fits = _probe(
            "from gnuradio import blocks; blocks.vector_source_c([1j]); import pmt; pmt.to_pmt(1)"
        )[0]
        return Check(
            "NumPy", "note" if fits else "fault", f"{said} hides GNU Radio's {hidden[0]}", mend
        )
    return Check("NumPy", "ok", said)


def _scipy() -> Check:
    works, said = _probe("import scipy.linalg; print(scipy.__version__)")
    mend = "sudo apt-get install python3-scipy, or conda install scipy"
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
    mend = "sudo apt-get install libopenblas0-pthread"
    return Check("BLAS", "note", "no fast one found; the reference BLAS is many times slower", mend)


def _module() -> Check:
    home = Path(__file__).absolute().parents[1]
    if _probe("from gnuradio.nrc import __version__")[0]:
        return Check("gr-nrc", "ok", str(home))
    mend = f"export PYTHONPATH={shlex.quote(str(home.parents[1]))}"
    return Check("gr-nrc", "note", "is not on Python's path, so flowgraphs cannot import it", mend)


def _companion() -> Check:
    works, said = _probe(
        "import os; from gnuradio import gr; from gnuradio.grc.core.Config import Config; "
        "print(os.pathsep.join(Config(gr.version(), prefs=gr.prefs()).block_paths))"
    )
    if not works:
        return Check("Companion", "note", f"not usable: {said}", "install GNU Radio with Companion")
    for folder in map(Path, filter(None, said.split(os.pathsep))):
        if any(folder.rglob(_MARKER)):
            return Check("Companion", "ok", f"sees the blocks in {folder}")
    parents = [*Path(__file__).absolute().parents, Path(sys.prefix)]
    for folder in (p / tail for p in parents for tail in ("grc", "share/gnuradio/grc/blocks")):
        if (folder / _MARKER).exists():
            mend = f"export GRC_BLOCKS_PATH={shlex.quote(str(folder))}"
            if sys.prefix != sys.base_prefix:
                mend += f"; {shlex.quote(sys.executable)} $(which gnuradio-companion)"
            return Check("Companion", "note", "does not see the blocks", mend)
    return Check("Companion", "note", "the blocks' definitions are missing", "install gr-nrc again")


def _extra(module: str) -> Check:
    purpose, packages = _EXTRAS[module]
    if importlib.util.find_spec(module):
        return Check(module, "ok", f"for {purpose}")
    return Check(module, "note", f"missing; needed for {purpose}", _pip(*packages))
