"""The base station's instrument panel."""

from collections.abc import Callable

import pmt

from .listener import Display

_REQUEST, _RESET = pmt.intern("request"), pmt.intern("reset")


class calibration_display(Display):
    """Show whether the array is calibrated, each antenna and user, and the latest warnings.

    Messages in: `status` and `calibration`, from a base station or an estimator.
    Messages out: `request` and `reset`, from the buttons, for the ports of those names.

    Args:
        name: a title.
        history: the seconds that the plots over time span.
    """

    def __init__(self, name: str = "", history: float = 60.0) -> None:
        ports = ["status", "calibration"]
        super().__init__(name, history, ports, "calibration_panel.CalibrationPanel", (900, 600))
        self.message_port_register_out(_REQUEST)
        self.message_port_register_out(_RESET)

    def request(self) -> None:
        """Press Sound."""
        self.message_port_pub(_REQUEST, pmt.PMT_T)

    def reset(self) -> None:
        """Press Reset. Drift then counts from the next calibration."""
        self._mailbox.post("reset", pmt.PMT_T)
        self.message_port_pub(_RESET, pmt.PMT_T)

    def _buttons(self) -> list[tuple[str, str, Callable[[], None]]]:
        return [
            ("Sound", "Measure the array again now", self.request),
            ("Reset", "Forget the soundings so far, and count drift afresh", self.reset),
        ]
