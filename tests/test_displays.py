"""What the displays know and say, and their windows."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.blocks.display.line import Line
from gnuradio.nrc.blocks.display.state import LinkState
from gnuradio.nrc.blocks.display.viewer import read_mail
from gnuradio.nrc.flowgraphs.radio_link import RadioLink
from numpy.testing import assert_allclose
from support import shell

CARRIERS = np.arange(-10, 11)
GAINS_DB = np.array([0.0, 2, -1, 0.5, -3])
PHASES = np.array([0.0, 170, -90, 30, -179])


def calibration(gains_db=GAINS_DB, phases=PHASES, dead=(), seed=0, **fields):
    """Delayed chains, with the free factor on each subcarrier drawn at random."""
    rng = np.random.default_rng(seed)
    chains = 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases))
    chains = chains * np.exp(1j * np.outer(CARRIERS, [0, 0.3, -0.5, 0.1, 0]))
    chains *= rng.normal(size=(21, 2)).view(complex)
    chains[:, list(dead)] = 0
    array, ones = nrc.AntennaArray.rectangular(1, 5), np.ones((21, 5))
    factors = (ones[:, :1], np.eye(5)[None], [0] * 21, chains, ones)
    return nrc.Calibration(array, CARRIERS, *factors, "joint", dead_antennas=list(dead), **fields)


def test_gains_and_phases_are_the_chains_own():
    state = LinkState()
    state.take_calibration(0, calibration())
    assert_allclose(state.chains.gain_db, GAINS_DB, atol=1e-9)
    assert_allclose(state.chains.phase_deg, PHASES, atol=1e-6)

    state.take_calibration(1, calibration(dead=[0]))
    assert state.chains.reference == 1
    assert_allclose(state.chains.phase_deg, [np.nan, 0, 100, -140, 11], atol=1e-6)


@pytest.mark.parametrize("antenna", [0, 1])
def test_one_chain_that_drifts_moves_no_other(antenna):
    state, one = LinkState(), np.arange(5) == antenna
    state.take_calibration(0, calibration())
    state.take_calibration(1, calibration(GAINS_DB + 1.5 * one, PHASES + 40 * one, [4], seed=1))
    assert_allclose(state.drift_db.latest, [*1.5 * one[:4], np.nan], atol=1e-9)
    assert_allclose(state.drift_deg.latest, [*40 * one[:4], np.nan], atol=1e-6)

    state.restart_drift()
    state.take_calibration(2, calibration(phases=-PHASES))
    assert (state.drift_since, state.drift_deg.latest.tolist()) == (2, [0] * 5)


def test_drift_runs_on_past_half_a_turn():
    state, one = LinkState(), np.arange(5) == 2
    for time, turn in enumerate([0, 100, 175, 185, 300]):
        state.take_calibration(time, calibration(phases=PHASES + turn * one))
        assert_allclose(state.drift_deg.latest, turn * one, atol=1e-6)


def test_a_calibration_of_another_band_restarts_the_drift():
    state = LinkState()
    state.take_calibration(0, calibration())
    state.take_calibration(1, replace(calibration(), subcarriers=CARRIERS + 30))
    assert state.drift_since == 1


def test_the_condition_follows_the_worse_error_and_the_faults():
    state = LinkState()
    assert state.condition(0).words == "Not calibrated"
    good = {"event": "calibrated", "predicted_error_db": -30.0, "measured_error_db": None}
    for time, (message, words) in enumerate(
        [
            (good, "Calibrated"),
            (good | {"measured_error_db": -8.0}, "Poorly calibrated"),
            (good | {"measured_error_db": -8.0, "noise_db": -9.0}, "Calibrated"),
            (good | {"measured_error_db": -8.0, "noise_db": -12.0}, "Poorly calibrated"),
            (good | {"predicted_error_db": -14.0, "noise_db": -9.0}, "Poorly calibrated"),
            (good, "Calibrated"),
            ({"event": "sounding_failed", "warning": True}, "Last sounding failed"),
            (good, "Calibrated"),
            ({"event": "no_link", "warning": True}, "No link"),
        ]
    ):
        state.take_status(time, message)
        assert state.condition(time).words == words
    assert state.condition(100).words == "No link"
    state.take_status(100, {"event": "report"})
    state.take_status(100, {"event": "no_link", "user": 1, "warning": True})
    assert state.condition(100).words == "Calibrated"
    assert state.condition(106).words == "No reports"


@pytest.mark.parametrize(("pace", "overdue"), [(1, 6), (0.1, 26)])
def test_reports_are_overdue_by_the_radios_clock(pace, overdue):
    state = LinkState()
    for radio_time in (0.25, 1.25):
        state.take_status(radio_time / pace, {"event": "report", "time": radio_time})
        assert state.pulse.silence((radio_time + 1.5) / pace) is None
    assert state.pulse.silence(1.25 / pace + overdue) == overdue


def watched(radio):
    """Run real stations, and return the state that their messages leave."""
    top, state = RadioLink(radio, [bytes(range(256))] * radio.link.users, repeat=True), LinkState()
    display = nrc.calibration_display()
    for station in (top.base, *top.users):
        top.msg_connect(station, "status", display, "status")
    top.msg_connect(top.base, "calibration", display, "calibration")
    nrc.run(top, timeout=100)
    read_mail(state, display._mailbox.collect())
    return top, state, display._mailbox.now()


def test_the_stations_own_messages_fill_every_figure_and_name_the_user_that_is_lost():
    link = nrc.Link(nrc.AntennaArray.rectangular(1, 4), 2, sounding_period=12)
    bench, faults = nrc.Impairments.bench(), [("silence", 0, 1, 1)]
    top, state, now = watched(
        nrc.VirtualRadio(link, duration=0.3, snr_db=14, impairments=bench, faults=faults)
    )
    assert state.condition(now).words == "Calibrated"
    assert state.verdict_db.latest == top.base.calibration.predicted_error_db
    assert -15 < state.measured_db.latest < -9  # which is the noise
    assert len(state.levels_db) == len(state.chains.gain_db) == 4
    assert None not in [*state.heard[0].values(), *state.users[0].reading.values()]
    assert state.heard[0]["delay"] == pytest.approx(2 * (18 + 18), abs=4)  # the filters'
    assert state.heard[1]["snr_db"] is None
    assert [state.lasting("no_link", user) for user in (None, 0, 1)] == [False, False, True]
    assert "WARNING No link at user 1: the base station does not hear" in Line("").show(state, now)


def test_faults_that_are_logged_in_another_way_are_shown_too():
    state, line = LinkState(), Line("")
    for count, event in enumerate(["stalled", "wrong_rate", "stalled"]):
        state.take_status(
            count, {"event": event, "detail": "why", "count": count, "warning": False}
        )
        assert line.show(state, count).endswith(": why" if count < 2 else "stalls (2 so far)")
    assert state.condition(100).words == "Stopped"
    assert state.pressing(2)[0].event == "wrong_rate"


def test_a_flood_of_messages_takes_bounded_room():
    state = LinkState(history=10)
    for i in range(5000):
        state.take_status(i / 250, {"event": "report", "user": 0, "sinr_db": float(i)})
        state.take_status(i / 250, {"event": f"fault_{i}", "warning": True})
    times, levels = state.users[0].sinr_db.arrays()
    assert len(times) < 1100
    assert (times[0], levels[-1]) == (pytest.approx(10, abs=0.1), 4999)
    assert [notice.event for notice in state.warnings[::49]] == ["fault_4999", "fault_4950"]


def test_a_line_tells_each_warning_once_and_says_when_reports_have_stopped():
    state, line = LinkState(), Line("")
    assert line.show(state, 0).endswith("nothing reported yet")
    state.take_calibration(0, calibration(dead=[2], predicted_error_db=-31.26))
    report = {"levels_db": [-20.2, -31.0], "snr_db": [25.4, None], "delay": [72.0, None]}
    state.take_status(1, {"event": "report", **report})
    state.take_status(1, {"event": "rx_clipped", "detail": "lower the gain", "warning": True})
    state.take_status(1, {"event": "bad_crc", "detail": "no warning", "warning": False})
    figures = (
        "Calibrated, verdict -31.3 dB, dead antenna 2 | drift 0.00 dB, 0.0 deg | "
        "levels -31 to -20 dBFS | SNR 25/- dB, delay 72/-"
    )
    assert line.show(state, 1) == f"    1 s  {figures} | WARNING The receiver clips: lower the gain"
    silent = figures.replace("Calibrated", "No reports")
    assert line.show(state, 9) == f"    9 s  {silent} | last report 8 s ago"


WINDOW = """
import os, sys, time
import numpy as np, pmt
from gnuradio import blocks, gr, nrc
from PyQt5 import QtWidgets

def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.01)

def pixels(display, colour):
    image = display.widget().grab().toImage()
    values = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32)
    return np.sum(values & 0xFFFFFF == colour)

def post(display, port, message):
    display.to_basic_block()._post(pmt.intern(port), nrc.to_pmt(message))

application, top = QtWidgets.QApplication([]), gr.top_block()
array, user = nrc.calibration_display("<b>"), nrc.user_display()
pressed = {port: blocks.message_debug() for port in ("request", "reset")}
for port, store in pressed.items():
    top.msg_connect(array, port, store, "store")
report = {"event": "report", "user": 0, "sinr_db": 20.0, "throughput": None}
top.msg_connect(blocks.message_strobe(nrc.to_pmt(report), 50), "strobe", user, "status")
top.start()
for display in (array, user):
    display.widget().show()

BLUE, RED = 0x0072B2, 0xD55E00
until(lambda: array.widget().pixmap() and pixels(user, BLUE))
assert pixels(array, BLUE) < 200 and pixels(array, RED) == 0
post(array, "calibration", nrc.Calibration.load("cal.npz"))
post(array, "status", {"event": "report", "levels_db": [-3.0, None, -400.0], "snr_db": [1.0] * 20})
until(lambda: pixels(array, BLUE) > 1000 and pixels(array, RED) > 1000)  # gains, and a hot chain
array.widget().resize(1001, 700)
until(lambda: array.widget().pixmap().width() == 1001)

for button, store in zip(array.widget().findChildren(QtWidgets.QPushButton), pressed.values()):
    assert store.num_messages() == 0
    button.click()
    until(store.num_messages)

user.widget()._viewer._child.kill()
until(lambda: "ended" in user.widget().text())
assert "pyqtgraph" not in sys.modules, "drawing must stay out of the flowgraph's process"
top.stop()
top.wait()
"""


def test_the_windows_draw_elsewhere_resize_and_send_their_buttons():
    pytest.importorskip("PyQt5")
    calibration(dead=[3]).save("cal.npz")
    # The pipes close only when the drawing processes have gone too.
    done = shell(sys.executable, "-c", WINDOW, QT_QPA_PLATFORM="offscreen")
    assert "Traceback" not in done.stderr


def test_a_widget_without_an_application_names_the_mend():
    pytest.importorskip("PyQt5")
    program = (
        "from gnuradio import nrc\n"
        "try: nrc.user_display().widget()\n"
        "except RuntimeError as error: print(error)"
    )
    assert "status_printer" in shell(sys.executable, "-c", program).stdout
