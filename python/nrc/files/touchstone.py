"""An array's scattering matrix, from a Touchstone file."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from ..core import checks
from ..core.archive import PathLike
from ..core.checks import Array
from .text import read_text

_BAND_SLACK = 1.05


def read_scattering(path: PathLike, frequency: float | None = None) -> Array:
    """Return S at 50 ohms, at the point nearest to `frequency` in Hz or else the middle one."""
    text = read_text(path, 2**30)
    declared = re.search(r"(?im)^\s*\[number of ports\]\s*(\d+)", text)
    claim = declared or re.fullmatch(r"(?i)\.[sgzyh](\d+)p", Path(path).suffix)
    if not claim:
        raise ValueError(f"{path} is not a Touchstone file: its name must end in .sNp, for N ports")
    ports = checks.integer(f"the number of ports in {path}", int(claim[1]), 1, checks.MAX_ANTENNAS)
    try:
        import skrf
    except ImportError:
        raise ValueError(
            f"reading {path} needs scikit-rf; gr_nrc doctor says how to install it"
        ) from None

    # Given a path, scikit-rf would first try to unpickle it.
    source = io.StringIO(text)
    source.name = Path(path).name.lower()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network = skrf.Network()
            network.read_touchstone(source)
            frequencies = network.f
            index = (
                len(frequencies) // 2
                if frequency is None
                else int(np.abs(frequencies - frequency).argmin())
            )
            point = network[index]
            point.renormalize(50)
    except Exception as error:  # its parser has many ways to fail
        raise ValueError(
            f"{path} is truncated, or does not hold {ports}-port Touchstone data ({error}); "
            "export it again"
        ) from error
    low, high = frequencies.min(), frequencies.max()
    if frequency is not None and not low / _BAND_SLACK <= frequency <= high * _BAND_SLACK:
        raise ValueError(
            f"{path} covers {low:.6g} to {high:.6g} Hz, not the frequency {frequency:.6g} Hz"
        )
    return checks.complex_array(f"S in {path}", point.s[0], ports=ports, ports_=ports)
