"""The users' detectors and their score, on subcarrier symbols."""

from typing import Any

import numpy as np
import pmt

from ...core.calibration import metrics
from ...core.linalg import TINY, power
from ...core.waveform import qam
from ...core.waveform.link import Link
from ..framework.base import checked_link
from ..framework.frames import Frame, FrameBlock, symbols_of
from ..framework.messages import to_pmt
from .alignment import StepWatch

_REPORT = pmt.intern("report")


class link_monitor(FrameBlock):
    """Detect each user's data without downlink pilots, and score it against what was sent.

    Inputs: received and sent data, each (symbol, subcarrier, user). Detection sees only the first.
    Output: the received symbols, each user's scaled by a real gain found blindly.
    Message `report`: `summary` for each frame alone, with its `frame` number.
    Status `out_of_step`: the received input is `items` behind the sent one.
    """

    def __init__(self, link: Link) -> None:
        layout = symbols_of(checked_link(link), link.users)
        super().__init__(link, [layout, layout], frame_len=link.data_len)
        self._totals = np.zeros((5, link.users))
        self._step_watch = StepWatch(link.modulation)
        self.message_port_register_out(_REPORT)

    def summary(self) -> dict[str, Any]:
        """Return each user's `sinr_db`, `evm_percent`, `symbol_errors` and `symbols` so far."""
        return _summarise(self._totals)

    def _process(self, *frames: Frame) -> None:
        received, sent = frames
        if received.data.shape != sent.data.shape:
            self._report(
                "bad_length", "the received and sent frames differ in length", frame=sent.number
            )
            return
        modulation = self.link.modulation
        scaled = qam.remove_gain(received.data, modulation)
        wrong = qam.decide(scaled, modulation) != qam.decide(sent.data, modulation)
        symbols = np.full(self.link.users, wrong[..., 0].size)
        sinr_db = metrics.sinr_to_db(metrics.user_sinr(received.data, sent.data))
        if slip := self._step_watch.add(received.data, sent.data, sinr_db):
            self._report("out_of_step", slip.cause, frame=sent.number, items=slip.items)
        totals = np.array(
            [
                symbols * sinr_db,
                power(scaled - sent.data).sum(axis=(0, 1), dtype=float),
                power(sent.data).sum(axis=(0, 1), dtype=float),
                wrong.sum(axis=(0, 1)),
                symbols,
            ]
        )
        self._totals = self._totals + totals
        self.message_port_pub(_REPORT, to_pmt({"frame": sent.number, **_summarise(totals)}))
        self._emit_frame(scaled, sent.number)


def _summarise(totals: Any) -> dict[str, Any]:
    levels, error, energy, wrong, symbols = totals
    return {
        "sinr_db": (levels / np.maximum(symbols, 1)).tolist(),
        "evm_percent": (100 * np.sqrt(error / np.maximum(energy, TINY))).tolist(),
        "symbol_errors": wrong.astype(int).tolist(),
        "symbols": symbols.astype(int).tolist(),
    }
