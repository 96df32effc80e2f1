"""The USRP examples' generated Python, read against what UHD needs. It is never run."""

import ast
from dataclasses import replace

import pytest
from companion import EXAMPLES, RELEASED, Canvas
from gnuradio import nrc
from gnuradio.nrc.flowgraphs.radio_link import RadioLink

# Each example's model: the master clock rates that it has, and its chains on a board.
MODELS = {
    "usrp_base_station": ({122.88e6, 125e6, 153.6e6}, 4),  # N310
    "usrp_base_station_x310": ({184.32e6, 200e6}, 2),
    "usrp_user": (range(5_000_000, 61_440_001), 1),  # B210
}
ARRAYS = ["usrp_base_station", "usrp_base_station_x310"]


class Program:
    """The calls that a flowgraph's constructor makes on its USRP blocks, in their order."""

    def __init__(self, canvas):
        self.code = canvas.generate().read_text()
        self.variables = canvas.flowgraph.namespace
        nodes = ast.walk(ast.parse(self.code))
        constructor = next(n for n in nodes if getattr(n, "name", "") == "__init__")
        self.calls = [
            (ast.unparse(node.value.func), node.value.args)
            for node in constructor.body
            if isinstance(getattr(node, "value", None), ast.Call)
            and ast.unparse(node.value.func).startswith(("uhd.", "self.source.", "self.sink."))
        ]

    def arguments(self, name, position=0):
        """One argument of every call of that name. Only names and plain values are evaluated."""
        texts = [ast.unparse(given[position]) for call, given in self.calls if call.endswith(name)]
        assert not any("uhd" in text for text in texts)
        return [eval(text, dict(self.variables)) for text in texts]

    def device(self):
        (source,), (sink,) = self.arguments("usrp_source"), self.arguments("usrp_sink")
        assert source == sink  # or UHD would open the radios a second time
        return dict(pair.split("=") for pair in source.split(",") if pair)

    def places(self, *words):
        return [n for n, (call, _) in enumerate(self.calls) if any(w in call for w in words)]

    def sets_the_time_last(self):
        """Opening a device, or setting its clock source or rate, may undo a time set before."""
        (time,) = self.places("set_time_unknown_pps", "set_time_now", "set_time_next_pps")
        return time > max(self.places("usrp_s", "clock_source", "time_source", "_rate"))


@pytest.fixture
def program(name):
    return Program(Canvas(EXAMPLES / f"{name}.grc"))


@pytest.mark.parametrize("name", MODELS)
def test_the_model_has_the_rate_and_every_chain_is_set_up_for_tdd(name, program):
    link, (clocks, _) = program.variables["link"], MODELS[name]
    clock = int(float(program.device()["master_clock_rate"]))
    assert clock in clocks
    assert program.arguments("set_samp_rate") == [link.samp_rate] * 2 == [2.5e6] * 2
    assert clock / link.samp_rate % 2 == 0  # an odd ratio would bypass the half-band filters

    chains = list(range(link.antennas if name in ARRAYS else 1)) * 2
    for call in ("set_antenna", "set_center_freq", "set_normalized_gain"):
        assert program.arguments(call, 1) == chains
    assert set(program.arguments("set_antenna")) == {"TX/RX"}
    assert set(program.arguments("set_center_freq")) == {link.center_freq}
    assert all(0 < gain < 1 for gain in program.arguments("set_normalized_gain"))
    assert not program.places("set_gain", "set_rx_agc")
    assert program.arguments("usrp_sink", 2) == ["packet_len"]
    assert "self.msg_connect((self.sink, 'async_msgs')" in program.code
    tracking = [] if name in ARRAYS else [True]
    assert program.arguments("set_auto_dc_offset") == tracking
    assert program.arguments("set_auto_iq_balance") == tracking


@pytest.mark.parametrize("name", ARRAYS)
def test_an_array_shares_its_references_and_sets_its_time_last_at_any_size(name):
    canvas = Canvas(EXAMPLES / f"{name}.grc")
    assert canvas.flowgraph.get_block("sink").params["num_mboards"].get_evaluated() == (
        8 // MODELS[name][1]
    )
    canvas.edit("array", grid="4x8")
    program = Program(canvas)
    assert program.device().items() >= {("clock_source", "external"), ("time_source", "external")}
    assert not program.places("set_clock_source", "set_time_source")
    assert program.places("set_time_unknown_pps")
    assert program.sets_the_time_last()
    assert program.arguments("set_antenna") == ["TX/RX"] * 64


def test_the_check_of_the_order_fails_on_the_example_of_version_1_0():
    assert not Program(Canvas(RELEASED / "usrp_base_station.grc")).sets_the_time_last()


@pytest.mark.slow
@pytest.mark.parametrize("name", ARRAYS)
def test_the_link_carries_bytes_on_virtual_radios_with_the_models_clock(name, program):
    link, clock = program.variables["link"], float(program.device()["master_clock_rate"])
    flaws = replace(nrc.Impairments.bench(), master_clock=clock)
    payloads = [bytes(range(256)) * 20, bytes(range(255, -1, -1)) * 20]
    flowgraph = RadioLink(nrc.VirtualRadio(link, duration=0.15, impairments=flaws), payloads)
    nrc.run(flowgraph)
    assert flowgraph.received() == payloads
    assert not any(block.events["late_burst"] for block in [flowgraph.base, *flowgraph.users])
