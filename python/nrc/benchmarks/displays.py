"""How long the displays keep Python's lock from another thread.

Run it as `python -m gnuradio.nrc.benchmarks.displays`, with a screen or under Xvfb.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr
from PyQt5 import QtCore, QtWidgets

from ..blocks.display.calibration_display import calibration_display
from ..blocks.display.calibration_panel import CalibrationPanel
from ..blocks.display.state import LinkState
from ..blocks.framework.messages import from_pmt, to_pmt
from ..core.antennas import AntennaArray
from ..core.waveform.link import Link
from ..sim.channel import ChannelModel

_SECONDS = 15
_SETTLING = 3  # seconds, in which the window opens
_NAP = 2e-4  # seconds
_PERIOD_MS = 500  # between messages, and between pictures


def longest_wait() -> float:
    """Return the most CPU time that this process's other threads used during one short nap.

    They cannot have held the lock for longer, and unlike the nap's length it leaves out the time
    that other programs took.
    """
    waits = []

    def probe() -> None:
        time.sleep(_SETTLING)
        end, before = time.monotonic() + _SECONDS, time.process_time() - time.thread_time()
        while time.monotonic() < end:
            time.sleep(_NAP)
            after = time.process_time() - time.thread_time()
            waits.append(after - before)
            before = after
        QtCore.QMetaObject.invokeMethod(loop, "quit", QtCore.Qt.ConnectionType.QueuedConnection)

    loop = QtCore.QEventLoop()
    threading.Thread(target=probe, daemon=True).start()
    loop.exec()
    return max(waits)


def messages(rows: int, columns: int, users: int) -> dict[str, Any]:
    truth = ChannelModel(Link(AntennaArray.rectangular(rows, columns), users)).truth
    report = {"event": "report", "levels_db": [-25.0] * rows * columns, "snr_db": [30.0] * users}
    return {
        "status": to_pmt(report),
        "calibration": to_pmt(replace(truth, predicted_error_db=-30.0)),
    }


def with_display(sent: dict[str, Any]) -> float:
    top, display = gr.top_block(), calibration_display()
    for port, message in sent.items():
        top.msg_connect(blocks.message_strobe(message, _PERIOD_MS), "strobe", display, port)
    display.widget().show()
    top.start()
    try:
        return longest_wait()
    finally:
        top.stop()
        top.wait()
        display.widget().close()


def drawing_here(sent: dict[str, Any]) -> float:
    """The reference: the same panel, decoded and drawn in this process."""
    state, panel, began = LinkState(), CalibrationPanel(""), time.monotonic()

    def draw() -> None:
        now = time.monotonic() - began
        state.take_status(now, from_pmt(sent["status"]))
        state.take_calibration(now, from_pmt(sent["calibration"]))
        panel.show(state, now, (900, 600, 1.0))

    timer = QtCore.QTimer()
    timer.timeout.connect(draw)
    timer.start(_PERIOD_MS)
    try:
        return longest_wait()
    finally:
        timer.stop()
        panel.page.close()


def main() -> None:
    application = QtWidgets.QApplication([])
    application.setQuitOnLastWindowClosed(False)
    ways: dict[str, Callable[[dict[str, Any]], float]] = {
        "calibration_display": with_display,
        "drawn in this process": drawing_here,
    }
    for rows, columns, users in [(2, 4, 2), (8, 8, 8)]:
        for name, way in ways.items():
            wait = way(messages(rows, columns, users))
            print(f"{rows * columns:3} antennas, {name}: at most {wait * 1e3:.1f} ms", flush=True)


if __name__ == "__main__":
    main()
