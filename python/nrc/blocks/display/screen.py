"""The widget in the flowgraph's window: it shows pictures that another process has drawn."""

import contextlib
import weakref
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from .viewer import Mailbox, Viewer

_PERIOD = 0.5  # seconds between pictures
_SMALLEST = 0.8  # of the size that a display asks for


class Screen(QtWidgets.QLabel):
    """A label paints its picture in C++, which leaves Python's lock free."""

    _arrived = QtCore.pyqtSignal(object)

    def __init__(
        self, mailbox: Mailbox, view: str, name: str, history: float, size: tuple[int, int]
    ) -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise RuntimeError(
                "a display needs a QApplication: set Generate Options to QT GUI, "
                "or use nrc.status_printer"
            )
        super().__init__("Starting the display")
        self._wanted = QtCore.QSize(*size)
        self._pixels = b""
        self._viewer = Viewer(mailbox, view, name, history, _PERIOD, _signaller(self))
        weakref.finalize(self, self._viewer.abandon)
        self.destroyed.connect(self._viewer.abandon)
        self._arrived.connect(self._show)
        self.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.setMinimumSize(*(round(side * _SMALLEST) for side in size))
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self._buttons = QtWidgets.QHBoxLayout()
        self._buttons.addStretch()
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(8, 4, 8, 4)
        column.addLayout(self._buttons)
        column.addStretch()

    def add_button(self, label: str, hint: str, action: Callable[[], None]) -> None:
        """Put a button in the top right corner, which the pictures leave empty."""
        button = QtWidgets.QPushButton(label)
        button.setToolTip(hint)
        button.clicked.connect(lambda: action())
        self._buttons.addWidget(button)

    def sizeHint(self) -> QtCore.QSize:
        # Not the picture's size: that follows the widget's, and the two would chase each other.
        return self._wanted

    def resizeEvent(self, _: Any) -> None:
        self._ask()

    def showEvent(self, _: Any) -> None:
        self._ask()

    def hideEvent(self, _: Any) -> None:
        self._viewer.request = None

    def _ask(self) -> None:
        self._viewer.request = (self.width(), self.height(), self.devicePixelRatioF())
        self._viewer.refresh()

    def _show(self, picture: Any) -> None:
        if isinstance(picture, OSError):
            self.setText(str(picture))
        elif picture:
            width, height, scale, pixels = picture
            image = QtGui.QImage(pixels, width, height, QtGui.QImage.Format_RGB32)
            image.setDevicePixelRatio(scale)
            self.setPixmap(QtGui.QPixmap.fromImage(image))
            self._pixels = pixels  # the pixmap may share them


def _signaller(screen: Screen) -> Callable[[Any], None]:
    """Return a function that any thread may call, and that does not keep `screen` alive."""
    reference = weakref.ref(screen)

    def signal(picture: Any) -> None:
        if alive := reference():
            with contextlib.suppress(RuntimeError):  # Qt has deleted it
                alive._arrived.emit(picture)

    return signal
