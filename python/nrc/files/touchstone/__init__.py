"""An array's scattering matrix, from a Touchstone file of version 1 or 2."""

import re
from pathlib import Path

import numpy as np

from ...core import checks
from ...core.archive import PathLike
from ...core.checks import Array
from ..text import read_text
from .conversion import to_scattering
from .port_comments import port_impedances
from .syntax import Network

_BAND_SLACK = 1.05


def read_scattering(path: PathLike, frequency: float | None = None) -> Array:
    """Return S at 50 ohms, at the point nearest to `frequency` in Hz or else the middle one."""
    if frequency is not None:
        checks.number("frequency", frequency, 0)
    text = read_text(path, 2**30)
    ending = re.fullmatch(r"(?i)\.[sgzyh](\d+)p", Path(path).suffix)
    try:
        network = Network(text, ending[1] if ending else None)
        point = _point(network.frequencies, frequency)
        with np.errstate(all="ignore"):
            scattering = to_scattering(network, point, port_impedances(text, network, point))
    except np.linalg.LinAlgError:
        raise ValueError(f"{path} has no S at 50 ohms; export its S parameters") from None
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    ports = network.ports
    return checks.complex_array(f"S in {path}", scattering, ports=ports, ports_=ports)


def _point(frequencies: Array, wanted: float | None) -> int:
    if wanted is None:
        return len(frequencies) // 2
    low, high = frequencies.min(), frequencies.max()
    if not low / _BAND_SLACK <= wanted <= high * _BAND_SLACK:
        raise ValueError(f"covers {low:.6g} to {high:.6g} Hz, not the frequency {wanted:.6g} Hz")
    return int(np.abs(frequencies - wanted).argmin())
