"""From any of Touchstone's parameters to single-ended S at 50 ohms.

Each kind is first turned into two matrices V and I, whose columns are the ports' voltages and
currents under N independent excitations. Then S = (V - 50 I) (V + 50 I)^-1, which exists even
where Z or Y does not.
"""

import re

import numpy as np

from ...core.checks import Array
from .syntax import Network

_OHMS = 50
# Whether each port is driven by a current, and answers with a voltage, or the other way round.
_CURRENT_DRIVEN = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}


def to_scattering(network: Network, point: int, stated: tuple[Array, str] | None) -> Array:
    """Return S at one point. `stated` holds impedances and waves that replace the references."""
    to_mode_voltages, impedances = _modes(network)
    impedances, waves = stated or (impedances, "power")
    matrix, unit = network.matrix(point), np.eye(network.ports)
    if network.parameter == "s":
        voltages, currents = _from_waves(matrix, impedances[:, None], waves)
    else:
        driven = np.array(_CURRENT_DRIVEN[network.parameter])[:, None]
        scale = np.sqrt(impedances)[:, None] if network.normalised else 1
        voltages = np.where(driven, matrix, unit) * scale
        currents = np.where(driven, unit, matrix) / scale
    # Modes carry the same power as ports, so their currents transform by the inverse transpose.
    voltages = np.linalg.solve(to_mode_voltages, voltages)
    currents = to_mode_voltages.T @ currents
    return np.linalg.solve((voltages + _OHMS * currents).T, (voltages - _OHMS * currents).T).T


def _from_waves(scattering: Array, impedances: Array, waves: str) -> tuple[Array, Array]:
    """Return V and I. The three kinds of waves differ only where an impedance is complex."""
    unit, root = np.eye(len(scattering)), np.sqrt(impedances.real)
    if waves == "power":
        return (impedances.conj() * unit + impedances * scattering) / root, (
            unit - scattering
        ) / root
    scale = np.abs(impedances) / root if waves == "pseudo" else np.sqrt(impedances)
    return (unit + scattering) * scale, (unit - scattering) * scale / impedances


def _modes(network: Network) -> tuple[Array, Array]:
    """Return the matrix from the ports' voltages to the modes', and each mode's reference."""
    if not network.modes:
        return np.eye(network.ports), network.references
    wrong = ValueError(
        "has a [Mixed-Mode Order] that does not name each port once, "
        "as S1 or as both D2,3 and C2,3; export it single-ended"
    )
    rows, references = [], []
    for mode in network.modes:
        if not re.fullmatch(r"s\d{1,4}|[dc]\d{1,4},\d{1,4}", mode):
            raise wrong
        ports = [int(port) - 1 for port in mode[1:].split(",")]
        if min(ports) < 0 or max(ports) >= network.ports:
            raise wrong
        weights, factor = {"s": ([1], 1), "d": ([1, -1], 2), "c": ([0.5, 0.5], 0.5)}[mode[0]]
        rows.append(np.zeros(network.ports))
        rows[-1][ports] = weights
        references.append(factor * network.references[ports[0]])
    if len(rows) != network.ports or np.linalg.matrix_rank(rows) < network.ports:
        raise wrong
    return np.array(rows), np.array(references)
