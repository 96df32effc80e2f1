"""Companion's blocks have Python's arguments, and each parameter reaches its constructor."""

import dataclasses
import inspect
import re
import runpy
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import pmt
import pytest
from companion import Canvas, read
from gnuradio import nrc
from PyQt5 import Qt
from support import ROOT

DEFINITIONS = {path.name[4:-10]: read(path) for path in sorted(ROOT.glob("grc/*.block.yml"))}
IMPAIRMENTS = DEFINITIONS.pop("impairments")  # changes a preset, and has a test of its own
TEXTS = ("string", "file_open", "file_save")
COMPANIONS_OWN = {"wiring", "port_counts", "gui_hint", "fault", "fault_user", "fault_button"}
VARIABLES = {
    "array": {"grid": "2x2"},
    "link": {"fft_len": "16", "cp_len": "8"},
    "hardware": {},
    "channel_model": {},
    "virtual_radio": {},
}

# A value other than the default, for each parameter that has no list of options.
SAMPLES = {
    "array": "nrc.AntennaArray.rectangular(1, 3)",
    "grid": "1x4",
    "spacing": "0.7",
    "positions": "positions.csv",
    "touchstone": "array.s4p",
    "frequency": "2.4e9",
    "users": "3",
    "fft_len": "32",
    "cp_len": "4",
    "occupied_carriers": "[-2, -1, 1, 2]",
    "samp_rate": "2.5e6",
    "center_freq": "2.4e9",
    "data_symbols": "10",
    "sounding_period": "0",
    "echo_gain": "2.5",
    "guard": "2e-4",
    "echo_gap": "1e-3",
    "estimate_age": "3",
    "backoff_db": "12",
    "antenna_mismatch_db": "-10",
    "user_mismatch_db": "-11",
    "coupling_db": "-12",
    "max_delay": "1.5",
    "ripple_db": "0.5",
    "hardware": "nrc_hardware_0",
    "taps": "2",
    "channels": "channels.npy",
    "user_gains_db": "[0, -10]",
    "seed": "5",
    "doppler": "[4, 16]",
    "speed": "1.4",
    "snr_db": "12",
    "noise_seed": "1",
    "path_gain_db": "-20",
    "max_offset": "7e3",
    "drift": "0.1",
    "bits": "8",
    "latency": "5e-4",
    "duration": "0.5",
    "pace": "0.1",
    "faults": "[('phase_jump', 0.5)]",
    "user": "1",
    "frames": "7",
    "memory": "3",
    "calibration": "stored.npz",
    "save_path": "saved.npz",
    "record": "recorded",
    "sparsity": "1.0",
    "iterations": "2",
    "group": "2",
    "regularization": "0.1",
    "uplink": "[[[1, 0], [0, 1], [1, 1], [1, -1]]] * 12",
    "ports": "2",
    "inputs": "2",
    "timing_advance": "30",
    "name": "Left wing",
    "history": "10",
    "period": "2",
    "impairments": "nrc.Impairments(dc_db=-10)",
    "line_of_sight_db": "10",
    "fault_button": "True",
    "fault_user": "1",
}
# What else must be set for a parameter to mean anything.
NEEDS = {
    "units": {"positions": "positions.csv", "frequency": "3e9"},
    "touchstone": {"frequency": "3.5e9"},
    "sparsity": {"method": "iterative"},
    "iterations": {"method": "iterative"},
    "group": {"method": "iterative"},
}


def target_of(definition):
    templates = definition["templates"]
    return re.search(r"nrc\.(\w+)\(", templates.get("var_make") or templates["make"])[1]


def value_of(parameter, text):
    return text if parameter["dtype"] in TEXTS else eval(text, {"nrc": nrc})


def built(*blocks, gui=False):
    """Generate, compile and construct a flowgraph of the variables and these unwired blocks."""
    named = [(f"nrc_{kind}_0", f"nrc_{kind}", values) for kind, values in VARIABLES.items()]
    options = {"id": "top", "generate_options": "qt_gui" if gui else "no_gui"}
    data = {
        "options": {"parameters": options, "states": {}},
        "blocks": [
            {"name": name, "id": kind, "parameters": values, "states": {}}
            for name, kind, values in [*named, *blocks]
        ],
        "metadata": {"file_format": 1},
    }
    return runpy.run_path(Canvas(data).generate(wired=False))["top"]


def check_ports_and_callbacks(definition, made):
    for callback in definition["templates"].get("callbacks", []):
        assert callable(getattr(made, re.search(r"(\w+)\(", callback)[1]))
    if "value" not in definition:
        sides = {"inputs": made.message_ports_in(), "outputs": made.message_ports_out()}
        for side, ports in sides.items():
            offered = {p["id"] for p in definition.get(side, []) if p["domain"] == "message"}
            assert offered == set(pmt.to_python(ports)) - {"system"}


@pytest.fixture
def _files():
    Path("positions.csv").write_text("0,0\n50,0\n0,50\n50,50\n")
    Path("array.s4p").write_text("# GHz S RI R 50\n3.5" + " 0.01 0 0.01 0 0.01 0 0.01 0\n" * 4)
    np.save("channels.npy", np.random.default_rng(0).normal(size=(2, 12, 4, 2)) + 1j)
    link = nrc.Link(nrc.AntennaArray.rectangular(2, 2), fft_len=16, cp_len=8)
    nrc.ChannelModel(link).truth.save("stored.npz")


@pytest.fixture(scope="module")
def _application():
    application = Qt.QApplication.instance() or Qt.QApplication(["test", "-platform", "offscreen"])
    yield
    application.processEvents()


def test_every_block_has_a_definition_and_a_test():
    blocks = {
        name for name in nrc.__all__ if name.islower() and inspect.isclass(getattr(nrc, name))
    }
    assert blocks <= set(DEFINITIONS)
    for name in blocks:
        (test,) = ROOT.glob(f"python/nrc/blocks/*/qa_{name}.py")
        assert DEFINITIONS[name]["category"].endswith("/" + test.parent.name.title())


@pytest.mark.parametrize("name", DEFINITIONS)
def test_definitions_have_pythons_arguments_and_defaults(name):
    block = DEFINITIONS[name]
    arguments = inspect.signature(getattr(nrc, target_of(block))).parameters
    parameters = [p for p in block["parameters"] if p["id"] not in COMPANIONS_OWN]
    assert [parameter["id"] for parameter in parameters] == list(arguments)
    for parameter in parameters:
        default = arguments[parameter["id"]].default
        if parameter["id"] == "echo_gain":  # Python's default reads as 1, and is marked automatic
            array = nrc.AntennaArray.rectangular(1, 2)
            for gain in (default, value_of(parameter, parameter["default"])):
                assert nrc.Link(array, echo_gain=gain).sets_echo_level
        elif default is not inspect.Parameter.empty and parameter["id"] != "grid":
            value = value_of(parameter, parameter["default"])
            assert value == default or (value == "" and default is None), parameter["id"]
    assert block["asserts"]
    assert block["documentation"]


@pytest.mark.usefixtures("_files", "_application")
@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_option_of_each_parameter_reaches_the_constructor(name):
    definition = DEFINITIONS[name]
    cases = [
        (parameter, text)
        for parameter in definition["parameters"]
        if parameter["id"] not in ("link", "model", "radio", "port_counts", "gui_hint")
        for text in parameter.get("options") or [SAMPLES[parameter["id"]]]
    ]
    blocks = [("plain", f"nrc_{name}", VARIABLES.get(name, {}))]
    for number, (parameter, text) in enumerate(cases):
        values = VARIABLES.get(name, {}) | NEEDS.get(parameter["id"], {}) | {parameter["id"]: text}
        blocks.append((f"case_{number}", f"nrc_{name}", values))
    flowgraph = built(*blocks, gui="gui_hint" in str(definition))

    real, given = getattr(nrc, target_of(definition)), {}

    def construct(**arguments):
        made = real(**arguments)
        given[id(made)] = arguments
        return made

    with mock.patch.object(nrc, target_of(definition), construct):
        top = flowgraph()
    assert id(top.plain) in given
    check_ports_and_callbacks(definition, top.plain)
    for number, (parameter, text) in enumerate(cases):
        arguments = given[id(getattr(top, f"case_{number}"))]
        if parameter["id"] not in COMPANIONS_OWN:
            expected = getattr(top, text) if text.startswith("nrc_") else value_of(parameter, text)
            assert repr(arguments[parameter["id"]]) == repr(expected), (parameter["id"], text)


def test_each_impairment_changes_its_preset():
    fields = [parameter["id"] for parameter in IMPAIRMENTS["parameters"][1:]]
    assert fields == [field.name for field in dataclasses.fields(nrc.Impairments)]
    changes = {name: -12 if name.endswith("_db") else 3 for name in fields} | {"ripple_db": 1}
    top = built(
        ("flawless", "nrc_impairments", {}),
        ("changed", "nrc_impairments", changes),
        ("bench", "nrc_impairments", {"preset": "bench", "dc_db": "None", "tone_db": "-10"}),
    )()
    assert top.flawless == nrc.Impairments()
    assert top.changed == nrc.Impairments(**changes)
    assert top.bench == dataclasses.replace(nrc.Impairments.bench(), dc_db=None, tone_db=-10)


def heard_by_user_0(radio):
    """What user 0 receives of a steady burst, with the air stepped by hand."""
    air, length = radio.clock.air, 4 * radio.link.frame_len
    start = air.advance(length)[None][0].time + Fraction(2 * length) / Fraction(air.samp_rate)
    assert air.transmit(None, start, np.full((radio.link.antennas, length), 0.1, np.complex64))
    return np.hstack([piece.samples for piece in air.advance(3 * length)[0]])


@pytest.mark.parametrize(
    ("parameter", "before", "after", "same_as"),
    [
        ("snr_db", 25, 5, {"snr_db": 5}),
        ("drift", 0.02, 1, {"drift": 1}),
        ("speed", 0, 3, {"speed": 3}),
        ("doppler", 0, 30, {"doppler": 30}),
        ("fault_button", 0, 1, {"faults": [("phase_jump", 0)]}),
    ],
)
def test_a_slider_or_button_changes_what_the_virtual_radio_does(parameter, before, after, same_as):
    top = built(
        ("slider", "variable", {"value": str(before)}),
        ("radio", "nrc_virtual_radio", {parameter: "slider"}),
    )()
    top.set_slider(after)
    if parameter == "fault_button":
        top.set_slider(before)  # letting go causes no second fault
    heard = heard_by_user_0(top.radio)
    expected = heard_by_user_0(nrc.VirtualRadio(top.nrc_link_0, **same_as))
    untouched = heard_by_user_0(top.nrc_virtual_radio_0)
    assert np.linalg.norm(heard - expected) < 0.01 * np.linalg.norm(heard - untouched)
