"""Measured channels."""

import os

import numpy as np

from ..core.archive import PathLike, check_npy_header, read_arrays
from ..core.checks import Array


def read_channels(path: PathLike) -> Array:
    """Read an .npy file, or the variable `channels` of an .npz or .mat file."""
    with open(path, "rb") as file:
        if file.read(6) == np.lib.format.MAGIC_PREFIX:
            file.seek(0)
            try:
                check_npy_header("channels", file, os.fstat(file.fileno()).st_size)
                return np.lib.format.read_array(file, allow_pickle=False)
            except ValueError as error:
                raise ValueError(f"{path} is truncated or unusable: {error}") from None
    arrays = read_arrays(path, ["channels"])
    if not arrays:
        raise ValueError(f"{path} has no variable named channels; save the channels by that name")
    return arrays["channels"]
