"""The shell commands that `gr_nrc doctor` prints. It imports nothing that could be broken."""

import importlib.util
import os
import shlex
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

IN_VENV = sys.prefix != sys.base_prefix
SPARE_VENV = Path("~/.local/share/gr-nrc/venv")
_BUILT_ON_NUMPY = ("scipy", "matplotlib", "pandas", "h5py")


def versions(package: str) -> list[str]:
    """Return the version of each copy on Python's path, first the one that hides the others."""
    return [copy.version for copy in metadata.distributions(name=package)]


def export(variable: str, folder: Path) -> str:
    """Put `folder` at the front of a search path."""
    return f"export {variable}={shlex.quote(str(folder))}${{{variable}:+:${variable}}}"


def system_install(apt: str, conda: str) -> str:
    if Path(sys.base_prefix, "conda-meta").is_dir():
        return f"conda install -c conda-forge {conda}"
    return f"{'sudo ' * _unprivileged()}apt-get install {apt}"


def pip_install(*packages: str) -> str:
    """Install `packages`, and leave GNU Radio's NumPy and SciPy as they are."""
    pins = [f"{name}=={version}" for name in ("numpy", "scipy") for version in versions(name)[:1]]
    install = ["-m", "pip", "install", *packages, *pins]
    if not _externally_managed():
        return shlex.join([sys.executable, *install])
    # The packages go into a venv, which the system's Python then reads: Companion runs on that.
    venv = SPARE_VENV.expanduser()
    steps = [
        shlex.join([sys.executable, "-m", "venv", "--system-site-packages", str(venv)]),
        shlex.join([str(venv / "bin" / "python"), *install]),
        export("PYTHONPATH", Path(sysconfig.get_path("purelib", "venv", {"base": str(venv)}))),
    ]
    if not importlib.util.find_spec("ensurepip"):
        steps.insert(0, system_install("python3-venv", "pip"))
    return " && ".join(steps)


def uninstall_numpy() -> str:
    """Remove the NumPy that hides GNU Radio's, and the copies of others that came with it."""
    packages = ["numpy", *(name for name in _BUILT_ON_NUMPY if len(set(versions(name))) > 1)]
    spare = SPARE_VENV.expanduser()
    home = Path(str(metadata.distribution("numpy").locate_file("")))
    python = str(spare / "bin" / "python") if spare in home.parents else sys.executable
    command = [python, "-m", "pip", "uninstall", *packages]
    if python == sys.executable and _externally_managed():
        command.append("--break-system-packages")  # as it was installed; pip spares apt's copies
    return shlex.join(command if os.access(home, os.W_OK) else ["sudo", *command])


def _externally_managed() -> bool:
    """Whether pip refuses to install for this Python, as it does on Debian 12."""
    return not IN_VENV and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()


def _unprivileged() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() != 0
