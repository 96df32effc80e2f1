"""The blocks' definitions and the example flowgraphs. USRP flowgraphs are compiled, never run."""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import nrc
from support import ROOT, shell, wait_until

DEFINITIONS = sorted((ROOT / "grc").glob("*.block.yml"))
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    shell("grcc", "-o", folder, *EXAMPLES, GRC_BLOCKS_PATH=ROOT / "grc", HOME=folder)
    return folder


@pytest.fixture(autouse=True)
def _no_display(monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))


def test_every_block_has_a_definition_and_a_test():
    blocks = {
        name for name in nrc.__all__ if inspect.isclass(getattr(nrc, name)) and name.islower()
    }
    assert {f"nrc_{name}.block.yml" for name in blocks} <= {path.name for path in DEFINITIONS}
    assert all(any(ROOT.glob(f"python/nrc/blocks/*/qa_{name}.py")) for name in blocks)


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_definitions_have_pythons_arguments_and_defaults(path):
    block = yaml.safe_load(path.read_text())
    make = block["templates"].get("make") or block["templates"]["var_make"]
    target = getattr(nrc, re.search(r"nrc\.(\w+)\(", make)[1])
    arguments = inspect.signature(target).parameters
    assert (
        [p["id"] for p in block["parameters"]] == list(arguments) == re.findall(r"(\w+)=\$", make)
    )
    for parameter in block["parameters"]:
        default = arguments[parameter["id"]].default
        if default is not inspect.Parameter.empty and parameter["id"] != "grid":
            text = parameter["default"]
            value = (
                text if parameter["dtype"] in ("string", "file_open", "file_save") else eval(text)
            )
            assert value == default or (value == "" and default is None), parameter["id"]
    for callback in block["templates"].get("callbacks", []):
        assert hasattr(target, callback.partition("(")[0])
    assert block["asserts"]
    assert block["documentation"]


def test_asserts_catch_a_bad_parameter():
    text = (ROOT / "examples/virtual_radio.grc").read_text()
    Path("bad.grc").write_text(text.replace("user: '1'", "user: '2'"))
    with pytest.raises(AssertionError, match=r"user < link.users"):
        shell("grcc", "bad.grc", GRC_BLOCKS_PATH=ROOT / "grc", HOME=Path.cwd())


def test_the_modulator_and_demodulator_work_from_companion():
    flowgraph = yaml.safe_load((ROOT / "examples/symbols_headless.grc").read_text())
    for name in ("ofdm_modulator", "ofdm_demodulator"):
        flowgraph["blocks"].append(
            {"name": name, "id": f"nrc_{name}", "parameters": {"link": "link"}, "states": {}}
        )
    flowgraph["connections"].remove(["precoder", "0", "data_channel", "0"])
    flowgraph["connections"] += [
        ["precoder", "0", "ofdm_modulator", "0"],
        ["ofdm_demodulator", "0", "data_channel", "0"],
    ]
    flowgraph["connections"] += [
        ["ofdm_modulator", str(i), "ofdm_demodulator", str(i)] for i in range(16)
    ]
    Path("ofdm.grc").write_text(yaml.safe_dump(flowgraph))
    shell("grcc", "ofdm.grc", GRC_BLOCKS_PATH=ROOT / "grc", HOME=Path.cwd())
    assert min(sinrs(shell(sys.executable, "symbols_headless.py").stdout)) > 20


def sinrs(text):
    return [float(value) for value in re.findall(r"SINR (\S+) dB", text)]


def test_every_example_compiles(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == {path.stem for path in EXAMPLES}


def test_the_headless_examples_run(compiled):
    for script in (compiled / "symbols_headless.py", ROOT / "examples/headless.py"):
        done = shell(sys.executable, script)
        assert [level > 20 for level in sinrs(done.stdout)] == [True] * 4
        assert not done.stderr


# Runs a Qt example, and prints how tight its constellation is with calibration off, then on.
WATCH = """
import importlib, sys, time
import numpy as np
from PyQt5 import Qt
from gnuradio import blocks
app = Qt.QApplication([])
name, block, port = sys.argv[1:]
top, sink = getattr(importlib.import_module(name), name)(), blocks.vector_sink_c()
top.connect((getattr(top, block), int(port)), sink)
top.start()
for calibrated in (False, True):
    top.set_calibrated(calibrated)
    while True:
        app.processEvents()
        time.sleep(0.05)
        symbols = np.array(sink.data()[-2000:])
        sink.reset()
        if len(symbols) == 2000 and (np.mean(-(symbols**4).real) > 0.8) == calibrated:
            break
    print(calibrated)
top.stop()
top.wait()
"""


@pytest.mark.parametrize(
    "place", [("symbols_qt", "monitor", 0), ("virtual_radio", "user_equipment_1", 2)]
)
def test_qt_constellations_come_into_focus_with_calibration(compiled, place):
    assert shell(sys.executable, "-c", WATCH, *place, PYTHONPATH=compiled).stdout == "False\nTrue\n"


def test_base_station_air_and_users_work_as_separate_processes(compiled, tmp_path_factory):
    prefix = ["--prefix", f"ipc://{tmp_path_factory.mktemp('zmq')}/s"]
    for name in ("zmq_air", "zmq_base_station"):
        shutil.copy(compiled / f"{name}.py", ".")
    user = (compiled / "zmq_user.py").read_text()
    to_file = "blocks.file_sink(1, f'user{user}.bin'); self.payload_sink.set_unbuffered(True)"
    Path("zmq_user.py").write_text(user.replace("blocks.null_sink(gr.sizeof_char*1)", to_file))
    commands = [
        ["zmq_air.py", "--pace", "0.02"],
        ["zmq_base_station.py"],
        ["zmq_user.py"],
        ["zmq_user.py", "--user", "1"],
    ]
    processes = [subprocess.Popen([sys.executable, *command, *prefix]) for command in commands]
    try:
        files = [Path(f"user{user}.bin") for user in range(2)]
        wait_until(lambda: all(file.exists() and file.stat().st_size > 3000 for file in files), 100)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    from gnuradio import analog, blocks, gr

    for user, file in enumerate(files):
        top, sent = gr.top_block(), blocks.vector_sink_b()
        top.connect(analog.random_uniform_source_b(0, 256, user + 1), blocks.head(1, 10**6), sent)
        top.run()
        assert file.read_bytes()[:900] in bytes(sent.data())


@pytest.mark.parametrize("name", ["usrp_base_station", "usrp_user", "zmq_base_station", "zmq_user"])
def test_stations_differ_from_the_virtual_ones_only_in_the_radio(name):
    def ours(example):
        flowgraph = yaml.safe_load((ROOT / f"examples/{example}.grc").read_text())
        chosen = ("center_freq", "user", "timing_advance")
        return {
            block["id"]: {k: v for k, v in block["parameters"].items() if k not in chosen}
            for block in flowgraph["blocks"]
            if block["id"].startswith("nrc_")
        }

    assert len(ours(name)) == 3
    assert all(
        ours("virtual_radio")[block] == parameters for block, parameters in ours(name).items()
    )


@pytest.mark.parametrize("name", ["usrp_base_station", "usrp_user"])
def test_usrp_sinks_name_the_length_tag_and_report_back(compiled, name):
    code = (compiled / f"{name}.py").read_text()
    assert re.search(r'uhd\.usrp_sink\(.*?"packet_len",\s*\)', code, re.DOTALL)
    assert "self.msg_connect((self.sink, 'async_msgs')" in code
