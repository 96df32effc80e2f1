"""How much memory a file may ask for, checked from its headers before anything is unpacked."""

import math

from .. import checks

_ALWAYS_ALLOWED = 2**28  # bytes
_MAX_EXPANSION = 100  # measurements hardly compress; only constant data get beyond this
_VALUE_BYTES = 16  # whatever a file holds may become complex128


class Refused(ValueError):
    """An error that already names its cause."""


class Allowance:
    """The memory that all the arrays of a file of `file_size` bytes may take together."""

    def __init__(self, file_size: int) -> None:
        self.file_size = file_size
        self._taken = 0

    def take(self, name: str, shape: tuple[int, ...], item_size: int = 0) -> None:
        """Count an array that is about to be read, or refuse it."""
        shape = tuple(map(int, shape))
        try:
            checks.size(name, shape)
        except ValueError as error:
            raise Refused(str(error)) from None
        self._taken += math.prod(shape) * max(item_size, _VALUE_BYTES)
        if self._taken > max(_ALWAYS_ALLOWED, _MAX_EXPANSION * self.file_size):
            raise Refused(
                f"{name} of shape {shape} would unpack these {self.file_size} bytes to "
                f"{self._taken / 1e9:.2g} GB, beyond the limit for so small a file; "
                "if the data are real, save them in full, without compression"
            )


def not_an_array(name: str, kind: str) -> Refused:
    return Refused(f"{name} is a {kind}; save it as a plain, full array of numbers")
