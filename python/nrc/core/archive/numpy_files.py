"""NumPy's .npy and .npz files."""

import math
import zipfile
from collections.abc import Collection
from typing import IO

import numpy as np

from .. import checks
from ..checks import Array
from .allowance import Allowance, Refused


def read_npz(file: IO[bytes], names: Collection[str], allowance: Allowance) -> dict[str, Array]:
    with zipfile.ZipFile(file) as archive:
        entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        arrays = {}
        for name in filter(entries.__contains__, names):
            with archive.open(entries[name]) as member:
                arrays[name] = read_npy(name, member, entries[name].file_size, allowance)
    return arrays


def read_npy(name: str, file: IO[bytes], length: int, allowance: Allowance) -> Array:
    """Read an array, unless its header claims more than is allowed, or than its `length` bytes."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise Refused(
            f"{name} holds pickled objects, such as None, a ragged list or a number too large "
            "for an integer; save it as a plain array of numbers"
        )
    count = math.prod(shape)
    if count <= checks.MAX_VALUES and count * dtype.itemsize > length:
        raise Refused(
            f"{name} is truncated: shape {shape} needs {count * dtype.itemsize} bytes; "
            "save it again"
        )
    allowance.take(name, shape, dtype.itemsize)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
