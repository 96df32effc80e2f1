"""Keeps a block's wires in GNU Radio Companion. Flowgraphs themselves never import this.

Companion deletes the wires of a port that goes away, and stores a wire by its port's number. So a
block whose ports follow a Link would lose wires to any typo in the Link, and its payload wires
would land on antenna ports if the array had grown since the file was saved. Such a block takes its
ports from a hidden parameter, `port_counts`, which is saved with it, and `keep_ports` sets that.

A definition has no place for code but its templates. `imports` is the one that Companion renders
after every edit, so the call stands there.
"""

import ast
import inspect
from itertools import permutations
from typing import Any

Counts = tuple[int, int]  # a block's numbered inputs and outputs

_UNKNOWN: Counts = (0, 0)
_ONE_WIRE = "nrc_antennas"  # the domain of a port that carries every antenna's stream


def keep_ports(block: Any, expression: str) -> None:
    """Give a Companion `block` the numbers of inputs and outputs that `expression` evaluates to.

    The block keeps the ports that it has while the expression fails, and those that it was saved
    with until the file's wires are in place.
    """
    flowgraph = block.parent_flowgraph
    if not flowgraph.namespace:  # Companion has yet to evaluate the variables
        return
    stored = ast.literal_eval(block.params["port_counts"].get_value())
    wanted = _evaluate(block, expression)
    wires = _wires_to_come(flowgraph)
    if wires is None:
        counts = wanted or stored
    elif stored == _UNKNOWN:
        counts = _counts_of_older_file(block.name, wires, wanted)
    else:
        counts = stored
    if _hide_rows_whole(block) or counts != stored:
        block.params["port_counts"].set_value(counts)
        block.rewrite()  # which calls this again, to find nothing left to change
        return
    for wire in list(flowgraph.connections):
        for ours, theirs in permutations(wire):
            if ours.parent_block is block and ours.domain == _ONE_WIRE and wire.enabled:
                _join_row(ours, theirs)


def _evaluate(block: Any, expression: str) -> Counts | None:
    # A parameter that does not evaluate reads as None, which some take for their default.
    for name in ("user", "ports"):
        if name in block.params and block.params[name].get_error_messages():
            return None
    try:
        inputs, outputs = block.evaluate(expression)
    except Exception:  # the user's own expression, whose error Companion shows
        return None
    return (inputs, outputs) if isinstance(inputs, int) and isinstance(outputs, int) else None


def _wires_to_come(flowgraph: Any) -> list[list[str]] | None:
    """The wires of a file that Companion is opening and has yet to connect, or else None."""
    frame = None if flowgraph.connections else inspect.currentframe()
    while frame:
        if frame.f_code.co_name == "import_data" and frame.f_locals.get("self") is flowgraph:
            return frame.f_locals.get("data", {}).get("connections")
        frame = frame.f_back
    return None


def _counts_of_older_file(name: str, wires: list[list[str]], wanted: Counts | None) -> Counts:
    """Version 1.0 stored no counts, but a block's wires show them if it was wired in full."""
    inputs = [int(key) + 1 for _, _, sink, key in wires if sink == name and key.isdigit()]
    outputs = [int(key) + 1 for source, key, _, _ in wires if source == name and key.isdigit()]
    wired = (max(inputs, default=0), max(outputs, default=0))
    if wanted is None:
        return wired
    return wired if wired[0] - wired[1] == wanted[0] - wanted[1] else wanted


def _hide_rows_whole(block: Any) -> bool:
    """Companion hides or shows only the first port of a row. Return whether any other changed."""
    stale = [
        (port, first.hidden)
        for first in block.ports()
        for port in vars(first).get("clones", [])
        if port.hidden != first.hidden
    ]
    for port, hidden in stale:
        port.hidden = hidden
    return bool(stale)


def _join_row(ours: Any, theirs: Any) -> None:
    """Let one wire stand for the whole row of ports at its other end, and check their number."""
    neighbour = theirs.parent_block
    if theirs.domain == _ONE_WIRE or neighbour.is_virtual_sink() or neighbour.is_virtual_source():
        return
    neighbour.rewrite()
    theirs.optional = True  # and so is the rest of its row
    row = ours.parent_block.sinks if ours.is_sink else ours.parent_block.sources
    if theirs.multiplicity != row[0].multiplicity:
        ours.parent_block.add_error_message(
            f"The wire carries {row[0].multiplicity} streams. Give {neighbour.name} as many "
            "ports, and wire the first of them."
        )
