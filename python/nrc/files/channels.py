"""Measured channels."""

from ..core.archive import PathLike, read_arrays
from ..core.checks import Array


def read_channels(path: PathLike) -> Array:
    """Read an .npy file, or the variable `channels` of an .npz, .mat or HDF5 file."""
    arrays = read_arrays(path, ["channels"], unnamed="channels")
    if not arrays:
        raise ValueError(f"{path} has no variable named channels; save the channels by that name")
    return arrays["channels"]
