"""GNU Radio's buffers as NumPy arrays."""

import ctypes
import functools
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...core.checks import Array

_FRAMES = 6  # in a buffer. More would be quicker on small frames, but a restart discards them
_BATCH = 2**20  # items, over all ports
_PAGES = 8192  # items; GNU Radio warns of a buffer that is not whole pages
_MAX_BUFFER = 2**23
_LARGEST_KEPT = 30 * 2**20  # bytes; glibc learns from blocks of up to 32 MB
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Buffers:
    """What is left of each port's buffer in one call of `work`. Only those in use are wrapped."""

    def __init__(self, capsules: list[Any], kinds: list[str], counts: list[int]) -> None:
        self.counts = counts
        self._capsules, self._kinds = capsules, kinds
        self._sizes = counts.copy()
        self._arrays: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self._capsules)

    def __getitem__(self, port: int) -> Array:
        size = self._sizes[port]
        if port not in self._arrays:
            layout = {
                "data": (_address(self._capsules[port], None), False),
                "typestr": self._kinds[port],
                "shape": (size,),
                "version": 3,
            }
            self._arrays[port] = np.asarray(SimpleNamespace(__array_interface__=layout))
        return self._arrays[port][size - self.counts[port] :]

    def advance(self, port: int, count: int) -> None:
        self.counts[port] -= count


def buffer_len(frame_len: int, ports: int, frames: int = _FRAMES) -> int:
    """Room for a whole frame in each call, or a batch of small ones. A call gets half a buffer."""
    items = max(2 * frame_len, min(frames * frame_len, _BATCH // ports))
    return min(items // _PAGES * _PAGES + _PAGES, _MAX_BUFFER)


@functools.cache
def keep_memory_mapped() -> None:
    """Spare each frame the page faults of its temporary arrays.

    glibc hands freed memory back to the system, unless it has seen a larger block freed before.
    """
    np.empty(_LARGEST_KEPT, np.uint8)
