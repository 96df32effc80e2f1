"""No typo, missing file or change of size costs a wire in Companion, or moves one."""

import re
from pathlib import Path

import pytest
from companion import BOTH_VERSIONS, EXAMPLES, RELEASED, Canvas, parameters, read

SLIPS = [
    ("link", {"fft_len": "12 8"}),
    ("link", {"users": "0"}),
    ("array", {"grid": "2y4"}),
    ("array", {"positions": "missing.csv"}),
    ("radio", {"taps": "-1"}),
    ("base", {"link": "lnik"}),
    ("base_source", {"user": "Nnoe"}),
]


def streams(canvas):
    """The stream connections that the generated Python makes."""

    class Top:
        def __getattr__(self, name):
            return name

        def connect(self, *ends):
            made.append(ends)

        def msg_connect(self, *ends):
            pass

    made, code = [], canvas.generate().read_text()
    section = re.search(r"# Connections\n.*?\n(.*?)\n\n", code, re.DOTALL)[1]
    exec(f"if True:\n{section}", {"self": Top()})
    return sorted(made)


def base_station_streams(antennas):
    return {
        *((("base_source", n), ("base", n)) for n in range(antennas)),
        *((("base", n), ("base_sink", n)) for n in range(antennas)),
        *(((f"payload_{user}", 0), ("base", antennas + user)) for user in range(2)),
    }


def at_the_base_station(canvas):
    return {ends for ends in streams(canvas) if "base" in (ends[0][0], ends[1][0])}


@BOTH_VERSIONS
def test_a_slip_costs_no_wire_even_if_it_is_saved(folder):
    canvas = Canvas(folder / "virtual_radio.grc")
    wires = canvas.wires
    for name, values in SLIPS:
        before = canvas.edit(name, **values)
        assert canvas.errors, values
        canvas = Canvas(canvas.saved())
        assert canvas.wires == wires, values
        canvas.edit(name, **before)
    assert at_the_base_station(canvas) == base_station_streams(8)


def test_a_released_file_of_any_size_opens_whole_while_its_touchstone_file_is_missing():
    data = read(RELEASED / "virtual_radio.grc")
    parameters(data, "array").update(grid="3x4", touchstone="missing.s12p")
    others = [wire for wire in data["connections"] if "base" not in wire]
    data["connections"] = others + [
        [source, str(output), sink, str(input)]
        for (source, output), (sink, input) in base_station_streams(12)
    ]
    canvas = Canvas(data)
    assert any("missing.s12p" in error for error in canvas.errors)
    canvas.edit("array", touchstone="")
    assert at_the_base_station(canvas) == base_station_streams(12)


@pytest.mark.parametrize("folder", [EXAMPLES, RELEASED], ids=["today", "released"])
def test_payload_wires_keep_their_ports_when_the_array_grows(folder):
    payloads = {("payload_0.out", "base.bytes0"), ("payload_1.out", "base.bytes1")}
    canvas = Canvas(folder / "virtual_radio.grc")
    canvas.edit("array", grid="4x4")
    data = read(folder / "virtual_radio.grc")
    parameters(data, "array")["grid"] = "4x4"  # as when a positions file has gained rows
    for grown in (canvas, Canvas(canvas.saved()), Canvas(data)):
        assert grown.flowgraph.get_block("base").params["port_counts"].value == "(18, 16)"
        assert payloads <= grown.wires


def test_an_array_of_any_size_needs_no_more_wires():
    canvas = Canvas(EXAMPLES / "virtual_radio.grc")
    Path("three.csv").write_text("0,0\n0.5,0\n0,0.5\n")
    for antennas, array in [(100, {"grid": "10x10"}), (3, {"positions": "three.csv"})]:
        canvas.edit("array", **array)
        assert at_the_base_station(canvas) == base_station_streams(antennas)


def test_the_framing_blocks_keep_their_wires_and_follow_the_array():
    canvas = Canvas(EXAMPLES / "method_on_radios.grc")
    canvas.edit("array", grid="4y4")
    canvas.edit("array", grid="4x4")
    made = set(streams(canvas))
    assert {(("base_source", n), ("uplinks", n)) for n in range(16)} <= made
    assert {(("downlinks", n), ("base_sink", n)) for n in range(16)} <= made
    assert {(("pilots", 0), ("downlinks", 0)), (("precoder", 0), ("downlinks", 1))} <= made


def test_one_wire_reaches_a_stock_blocks_whole_row_if_its_length_is_right():
    canvas = Canvas(EXAMPLES / "zmq_base_station.grc")
    canvas.edit("array", grid="4x4")
    assert {(("split", n), ("base", n)) for n in range(16)} <= set(streams(canvas))
    assert {(("base", n), ("join", n)) for n in range(16)} <= set(streams(canvas))
    wires, before = canvas.wires, canvas.edit("array", grid="4y4")
    canvas.edit("array", **before)
    assert canvas.wires == wires
    canvas.edit("join", num_streams="8")
    assert any("carries 16 streams. Give join as many" in error for error in canvas.errors)


def test_a_block_changes_between_ports_and_one_wire_and_keeps_its_payloads():
    canvas = Canvas(RELEASED / "virtual_radio.grc")
    base = canvas.flowgraph.get_block("base")
    for wiring, inputs in [("wire", 1), ("ports", 8)]:
        canvas.edit("base", wiring=wiring)
        assert sum(port.name.startswith("rx") for port in base.active_sinks) == inputs
        assert ("payload_1.out", "base.bytes1") in canvas.wires


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.grc")), ids=lambda path: path.stem)
def test_released_flowgraphs_compile_with_every_wire_on_its_port(path):
    numbered = [wire for wire in read(path)["connections"] if wire[1].isdigit()]
    expected = [((source, int(out)), (sink, int(into))) for source, out, sink, into in numbered]
    assert streams(Canvas(path)) == sorted(expected)
