"""The example flowgraphs, today's and those of version 1.0. USRP flowgraphs are never run."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pmt
import pytest
from companion import BOTH_VERSIONS, EXAMPLES, RELEASED, Canvas, read
from gnuradio import analog, blocks, gr
from support import shell, wait_until


def compiled(name, folder=EXAMPLES):
    return Canvas(folder / f"{name}.grc").generate()


@pytest.fixture(autouse=True)
def _no_display(monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))


def test_asserts_catch_a_bad_parameter():
    canvas = Canvas(EXAMPLES / "virtual_radio.grc")
    canvas.edit("user_equipment_1", user="2")
    assert any("user < link.users" in error for error in canvas.errors)


def sinrs(text):
    return [float(value) for value in re.findall(r"SINR (\S+) dB", text)]


@pytest.mark.slow
def test_the_modulator_and_demodulator_work_from_companion():
    flowgraph = read(EXAMPLES / "symbols_headless.grc")
    parameters = {"link": "link", "wiring": "wire"}
    for name in ("ofdm_modulator", "ofdm_demodulator"):
        flowgraph["blocks"].append(
            {"name": name, "id": f"nrc_{name}", "parameters": parameters, "states": {}}
        )
    flowgraph["connections"].remove(["precoder", "0", "data_channel", "0"])
    flowgraph["connections"] += [
        ["precoder", "0", "ofdm_modulator", "0"],
        ["ofdm_modulator", "antennas", "ofdm_demodulator", "antennas"],
        ["ofdm_demodulator", "0", "data_channel", "0"],
    ]
    assert min(sinrs(shell(sys.executable, Canvas(flowgraph).generate()).stdout)) > 20


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.grc")), ids=lambda path: path.stem)
def test_every_example_compiles_under_its_own_name(path):
    assert compile(compiled(path.stem).read_text(), path.stem, "exec")
    assert Path(f"{path.stem}.py").exists()


@BOTH_VERSIONS
def test_the_headless_flowgraph_runs(folder):
    check_headless(compiled("symbols_headless", folder))


@pytest.mark.slow
def test_the_headless_script_runs():
    check_headless(EXAMPLES / "headless.py")


def check_headless(script):
    done = shell(sys.executable, script)
    assert [level > 20 for level in sinrs(done.stdout)] == [True] * 4
    assert not done.stderr


@pytest.mark.parametrize("calibrated", [1, pytest.param(0, marks=pytest.mark.slow)])
def test_stock_ofdm_packets_arrive_only_with_the_stored_calibration(calibrated):
    top = runpy.run_path(compiled("stock_ofdm"))["stock_ofdm"](calibrated=calibrated, period=20)
    stores, samples = [blocks.message_debug() for _ in range(2)], blocks.vector_sink_c()
    top.connect(top.to_samples, samples)
    for user, store in enumerate(stores):
        top.msg_connect(getattr(top, f"pdus_{user}"), "pdus", store, "store")
    top.start()
    try:
        wait_until(lambda: sum(str(tag.key) == "packet_len" for tag in samples.tags()) >= 30)
        wait_until(lambda: not calibrated or min(s.num_messages() for s in stores) >= 20, 20)
    finally:
        top.stop()
        top.wait()
    assert top.estimator.calibration is None  # nothing but the file calibrated it
    assert not top.to_symbols.events + top.to_samples.events
    for user, store in enumerate(stores):
        pdus = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
        first = {head["packet_num"]: bytes(body) for head, body in pdus if head["packet_num"] < 20}
        if calibrated:
            assert first == dict.fromkeys(range(20), b"Hello, user %d!  " % user * 3)
        else:
            assert len(first) <= 4  # a lucky fade lets the odd one through


# Runs a Qt example until its symbols lie on a PSK constellation, and then, with Calibrated
# unticked, until they do not.
WATCH = """
import importlib, sys, time
import numpy as np
from PyQt5 import Qt
from gnuradio import blocks
app = Qt.QApplication([])
name, block, port, count = sys.argv[1:]
points = np.exp(2j * np.pi * (np.arange(int(count)) / int(count) + 1 / 8))
top, sink = getattr(importlib.import_module(name), name)(), blocks.vector_sink_c()
top.connect((getattr(top, block), int(port)), sink)
top.start()
for calibrated in (True, False):
    top.set_calibrated(calibrated)
    while True:
        app.processEvents()
        time.sleep(0.05)
        symbols = np.array(sink.data()[-2000:])
        sink.reset()
        if len(symbols) == 2000:
            error = np.mean(np.abs(symbols[:, None] - points).min(axis=1) ** 2)
            if error < 0.01 if calibrated else error > 0.1:
                break
    print(calibrated)
top.stop()
top.wait()
"""


@pytest.mark.parametrize(
    ("folder", "place"),
    [
        (EXAMPLES, "method_on_radios downlink_0 1 8"),
        pytest.param(EXAMPLES, "virtual_radio user_equipment_1 2 4", marks=pytest.mark.slow),
        pytest.param(EXAMPLES, "symbols_qt monitor 0 4", marks=pytest.mark.slow),
        pytest.param(RELEASED, "virtual_radio user_equipment_1 2 4", marks=pytest.mark.slow),
        pytest.param(RELEASED, "symbols_qt monitor 0 4", marks=pytest.mark.slow),
    ],
    ids=lambda value: getattr(value, "name", None) or value.split()[0],
)
def test_qt_constellations_are_in_focus_only_with_calibration(folder, place):
    compiled(place.split()[0], folder)
    assert shell(sys.executable, "-c", WATCH, *place.split()).stdout == "True\nFalse\n"


@pytest.mark.slow
@BOTH_VERSIONS
def test_base_station_air_and_users_work_as_separate_processes(folder, tmp_path_factory):
    prefix = ["--prefix", f"ipc://{tmp_path_factory.mktemp('zmq')}/s"]
    for name in ("zmq_air", "zmq_base_station"):
        compiled(name, folder)
    user = compiled("zmq_user", folder).read_text()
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
    for user, file in enumerate(files):
        top, sent = gr.top_block(), blocks.vector_sink_b()
        top.connect(analog.random_uniform_source_b(0, 256, user + 1), blocks.head(1, 10**6), sent)
        top.run()
        assert file.read_bytes()[:900] in bytes(sent.data())


@pytest.mark.parametrize(
    "name",
    ["usrp_base_station", "usrp_base_station_x310", "usrp_user", "zmq_base_station", "zmq_user"],
)
def test_stations_differ_from_the_virtual_ones_only_in_the_radio(name):
    def ours(example):
        chosen = ("center_freq", "samp_rate", "user", "background")
        return {
            block["id"]: {k: v for k, v in block["parameters"].items() if k not in chosen}
            for block in read(EXAMPLES / f"{example}.grc")["blocks"]
            if block["id"] in ("nrc_array", "nrc_link", "nrc_base_station", "nrc_user_equipment")
        }

    assert len(ours(name)) == 3
    assert ours(name).items() <= ours("virtual_radio").items()
