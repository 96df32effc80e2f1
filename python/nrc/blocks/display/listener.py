"""The base of the blocks that show messages."""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from ...core import checks
from ..framework.runtime import KeptAlive
from .viewer import Mailbox


class Listener(KeptAlive, gr.basic_block):
    """Puts what comes to its message ports into a mailbox. It has no streams."""

    def __init__(self, name: str, ports: list[str]) -> None:
        if not isinstance(name, str):
            raise ValueError(f"name must be a string, not {type(name).__name__}")
        gr.basic_block.__init__(self, type(self).__name__, [], [])
        self._title, self._ports, self._mailbox = name, ports, Mailbox()
        for port in ports:
            self.message_port_register_in(pmt.intern(port))
            self.gateway.set_msg_handler_pybind(pmt.intern(port), f"_on_{port}")

    def _on_status(self, message: Any) -> None:
        self._mailbox.post("status", message)

    def _on_calibration(self, message: Any) -> None:
        self._mailbox.post("calibration", message)

    def stop(self) -> bool:
        # The scheduler can end a block that has no streams while messages still wait for it.
        for port in self._ports:
            while self.gateway.nmsgs(pmt.intern(port)):
                self._mailbox.post(port, self.gateway.delete_head_nowait(pmt.intern(port)))
        return True


class Display(Listener):
    """A listener with a Qt widget, on which `view` is shown."""

    def __init__(
        self, name: str, history: float, ports: list[str], view: str, size: tuple[int, int]
    ) -> None:
        self._history = checks.number("history", history, 1, 1e6)
        super().__init__(name, ports)
        self._view, self._size = view, size
        self._screen: Any = None

    def widget(self) -> Any:
        """Return the QWidget to put in a layout. Drawing begins when it is first asked for."""
        if self._screen is None:
            from .screen import Screen  # a flowgraph that shows nothing needs no Qt

            self._screen = Screen(self._mailbox, self._view, self._title, self._history, self._size)
            for label, hint, action in self._buttons():
                self._screen.add_button(label, hint, action)
        return self._screen

    def _buttons(self) -> list[tuple[str, str, Callable[[], None]]]:
        """Each button's label, tooltip and action."""
        return []
