"""Argument checks and size limits. Every failure is a ValueError that names the argument."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

MAX_ANTENNAS = 1024
MAX_USERS = 256
MAX_SUBCARRIERS = 8192
MAX_FFT_LEN = 65536
MAX_VALUES = 2**28  # in any one array or frame


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`."""
    if not _finite(value) or value % 1 or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number {_span(low, high)}, not {_shown(value)}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if not _finite(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a finite number {_span(low, high)}, not {_shown(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if not _finite(value) or value <= 0:
        raise ValueError(f"{name} must be a finite number above 0, not {_shown(value)}")
    return float(value)


def decibels(name: str, value: Any) -> float:
    """Return the power ratio of a level given in dB."""
    return 10 ** (number(name, value, -300, 300) / 10)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be an nrc.{kind.__name__}, not {type(value).__name__}")


def size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a shape that is too large to allocate."""
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"{name} of shape {shape} is beyond the limit of {MAX_VALUES} values; "
            "use fewer subcarriers or symbols at a time"
        )


def numeric(name: str, value: ArrayLike) -> Array:
    """Return `value` as an array of numbers, without a copy where it is one."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a regular array of numbers") from error
    if array.dtype.kind == "O" and any(_too_large(item, 2**63) for item in array.flat):
        raise ValueError(f"{name} holds a number that is too large; check its units")
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    size(name, array.shape)
    return array


def complex_array(name: str, value: ArrayLike, **axes: int | None) -> Array:
    """Return a finite complex array with the named axes, of any length where that is None.

    Single precision stays single. A trailing underscore lets an axis name appear twice.
    """
    array = numeric(name, value)
    fits = array.ndim == len(axes) and all(
        length > 0 and wanted in (None, length)
        for length, wanted in zip(array.shape, axes.values(), strict=True)
    )
    if not fits:
        wanted = ", ".join(f"{n or ''} {axis.rstrip('_')}".strip() for axis, n in axes.items())
        raise ValueError(f"{name} must have shape ({wanted}), not {array.shape}")
    if not all_finite(array):
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name} holds NaN or infinity, first at index {where}; remove those data")
    single = array.dtype in (np.complex64, np.float32)
    return array.astype(np.complex64 if single else np.complex128, copy=False)


def all_finite(array: Array) -> bool:
    # One dot product is far quicker than a test of each value, which only an overflow needs.
    flat = array.ravel(order="K")
    with np.errstate(all="ignore"):
        return bool(np.isfinite(np.vdot(flat, flat)) or np.isfinite(flat).all())


def bounded(samples: Array) -> bool:
    """Whether stream data are finite, and small enough for single precision to square and sum."""
    flat = samples.ravel(order="K")
    return bool(np.vdot(flat, flat).real < 1e30)


def subcarrier_indices(name: str, value: ArrayLike | None, count: int | None = None) -> Array:
    """Return distinct signed indices, 0..count-1 by default."""
    if value is None and count is not None:
        value = np.arange(count)
    array = numeric(name, value)  # type: ignore[arg-type]
    if array.ndim != 1 or count not in (None, len(array)):
        each = f" of {count} indices, one for each subcarrier" if count else " of indices"
        raise ValueError(f"{name} must be a list{each}, not of shape {array.shape}")
    integer(f"the number of {name}", len(array), 1, MAX_SUBCARRIERS)
    array = array.astype(complex)  # the most negative integer has no magnitude of its own type
    if not np.all(np.abs(array) <= MAX_FFT_LEN) or np.any(array != np.round(array.real)):
        raise ValueError(f"{name} must be whole FFT bin indices within ±{MAX_FFT_LEN}, not Hz")
    indices = array.real.astype(np.int64)
    if len(np.unique(indices)) < len(indices):
        raise ValueError(f"{name} names a subcarrier twice")
    return indices


def _too_large(value: Any, limit: float = sys.float_info.max) -> bool:
    """Python's integers have no bound, but whatever they are turned into has one."""
    return isinstance(value, int) and abs(value) >= limit


def _finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not _too_large(value) and math.isfinite(value)


def _shown(value: Any) -> str:
    return "a number of over 300 digits" if _too_large(value) else repr(value)


def _span(low: float, high: float) -> str:
    if math.isinf(high):
        return "of any size" if math.isinf(low) else f"of at least {low:.10g}"
    return f"from {low:.10g} to {high:.10g}"
