"""The port impedances that HFSS and others write in comments, for S that is not renormalised."""

import re

import numpy as np

from ...core.checks import Array
from .syntax import Network

_NUMBERS = r"[-+.\deE \t]*"
_BLOCK = re.compile(rf"(?im)^[ \t]*![ \t]*port impedance({_NUMBERS}$(?:\n[ \t]*!{_NUMBERS}$)*)")


def port_impedances(text: str, network: Network, point: int) -> tuple[Array, str] | None:
    """Return each port's impedance at `point`, and the kind of waves that S relates.

    A comment counts only if each frequency has one, with a complex number for each port.
    """
    blocks = [block.replace("!", " ").split() for block in _BLOCK.findall(text)]
    blocks = [words for words in blocks if len(words) in (2 * network.ports, 2 * network.ports**2)]
    if network.parameter != "s" or len(blocks) != len(network.frequencies):
        return None
    try:
        values = np.array(blocks[point], float).view(complex)
    except ValueError:
        return None
    if len(values) > network.ports:
        values = values.reshape(network.ports, -1).diagonal()
    waves = re.search(r"S-parameter uses the (power|pseudo) definition", text)
    return values, waves[1] if waves else "travelling"
