"""HDF5 files. MATLAB and Octave store an array's axes in reverse, and Python as they are."""

import math
from collections.abc import Collection
from typing import IO, Any

import numpy as np

from ..checks import Array
from .allowance import Allowance, Refused, not_an_array

_COMPLEX_PARTS = [("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")]


def read_hdf5(file: IO[bytes], names: Collection[str], allowance: Allowance) -> dict[str, Array]:
    try:
        import h5py
    except ImportError:
        raise Refused("HDF5 and MATLAB 7.3 files need h5py; install it, or save with -v7") from None
    arrays = {}
    with h5py.File(file, "r") as archive:
        for name in filter(archive.__contains__, names):
            item = archive[name]
            if isinstance(item, h5py.Group) and {"type", "value"} <= item.keys():
                arrays[name] = _from_octave(name, item, allowance)
            elif archive.userblock_size or "MATLAB_class" in item.attrs:
                arrays[name] = _from_matlab(name, item, allowance)
            else:
                arrays[name] = _values(name, item, allowance)
    return arrays


def _from_matlab(name: str, item: Any, allowance: Allowance) -> Array:
    if item.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    values = _values(name, item, allowance).T
    return _text(values) if item.attrs.get("MATLAB_class") == b"char" else values


def _from_octave(name: str, group: Any, allowance: Allowance) -> Array:
    """Octave keeps each variable as a group of its `type` and its `value`."""
    kind, item = _values(name, group["type"], allowance).item(), group["value"]
    if "OCTAVE_EMPTY_MATRIX" in group.attrs or "OCTAVE_EMPTY_MATRIX" in item.attrs:
        return np.zeros((0, 0))
    if kind.endswith("range"):
        ends = item[()]
        count = item.attrs.get("OCTAVE_RANGE_NELEM")
        if count is None:
            count = math.floor((ends["limit"] - ends["base"]) / ends["increment"] + 1e-9) + 1
        allowance.take(name, (count,))
        return ends["base"] + ends["increment"] * np.arange(count)
    values = _values(name, item, allowance).T
    return _text(values) if kind.endswith("string") else values


def _values(name: str, item: Any, allowance: Allowance) -> Array:
    if not hasattr(item, "dtype"):
        raise not_an_array(name, "group, such as a structure, a cell or a sparse matrix")
    if item.shape is None:
        return np.zeros((0, 0))
    # A chunk is unpacked whole, and may be far larger than its array.
    allowance.take(name, max(item.shape, item.chunks or (), key=math.prod), item.dtype.itemsize)
    if item.dtype.kind in "OS":
        try:
            return np.array(item.asstr("utf-8")[()], str)
        except TypeError:
            raise not_an_array(name, "cell or a ragged list") from None
    values = np.asarray(item)
    if values.dtype.names is None:
        return values
    parts = {part.lower(): values[part] for part in values.dtype.names}
    for real, imag in _COMPLEX_PARTS:
        if parts.keys() == {real, imag}:
            return np.asarray(parts[real] + 1j * parts[imag])
    raise not_an_array(name, f"table of {', '.join(parts)}")


def _text(codes: Array) -> Array:
    if codes.itemsize == 1:
        return np.array(codes.tobytes().decode())
    return np.array("".join(map(chr, codes.ravel())))
