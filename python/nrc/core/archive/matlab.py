"""MATLAB's files of versions 5 to 7. Those of version 7.3 are HDF5."""

import os
import warnings
from collections.abc import Collection
from typing import IO, Literal

import scipy.io

from ..checks import Array
from .allowance import Allowance, not_an_array

# The headers of these do not say how much they hold.
_CONTAINERS = ("cell", "struct", "object", "function", "opaque")


def read_mat(file: IO[bytes], names: Collection[str], allowance: Allowance) -> dict[str, Array]:
    for name, shape, kind in scipy.io.whosmat(file, chars_as_strings=False):
        if name in names:
            if kind in _CONTAINERS:
                raise not_an_array(name, f"MATLAB {kind}")
            allowance.take(name, shape)
    _check_whole(file, allowance.file_size)
    file.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = scipy.io.loadmat(file, variable_names=list(names))
    dense = {name: found[name] for name in names if name in found}
    return {name: v.toarray() if hasattr(v, "toarray") else v for name, v in dense.items()}


def _check_whole(file: IO[bytes], size: int) -> None:
    """SciPy stops quietly at a cut between the variables that it was asked for."""
    file.seek(126)
    order: Literal["little", "big"] = "little" if file.read(2) == b"IM" else "big"
    while file.tell() < size:
        file.seek(int.from_bytes(file.read(8)[4:], order), os.SEEK_CUR)
    if file.tell() > size:
        raise EOFError("it ends inside a variable")
