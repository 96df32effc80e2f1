"""Named arrays in .npz, MATLAB and HDF5 files: read without pickle, written atomically."""

import contextlib
import os
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from ..checks import Array
from .allowance import Allowance, Refused
from .hdf5 import read_hdf5
from .matlab import read_mat
from .numpy_files import read_npy, read_npz

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` only once it is whole and on disk."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_arrays(path: PathLike, arrays: dict[str, Any]) -> None:
    """Write MATLAB's format if `path` ends in .mat, else NumPy's."""
    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".mat":
            scipy.io.savemat(file, arrays)
        else:
            np.savez(file, **arrays)


def read_arrays(
    path: PathLike, names: Collection[str], unnamed: str | None = None
) -> dict[str, Array]:
    """Read those of `names` that the file has. Its content tells the format, not its name.

    `unnamed` is the name to give the one array of an .npy file, where that will do.
    """
    with open(path, "rb") as file:
        head = file.read(520)
        file.seek(0)
        allowance = Allowance(os.fstat(file.fileno()).st_size)
        try:
            if head.startswith(b"PK"):
                return read_npz(file, names, allowance)
            if head.startswith(np.lib.format.MAGIC_PREFIX):
                if unnamed is None:
                    raise Refused("it holds one array without a name; save it with numpy.savez")
                return {unnamed: read_npy(unnamed, file, allowance.file_size, allowance)}
            if head.startswith(b"\x89HDF") or head[512:516] == b"\x89HDF":
                return read_hdf5(file, names, allowance)
            if head[126:128] in (b"IM", b"MI"):
                return read_mat(file, names, allowance)
        except Refused as error:
            raise ValueError(f"{path}: {error}") from None
        except Exception as error:  # each parser has its own ways to fail on damaged bytes
            raise ValueError(f"{path} is truncated or damaged ({error}); save it again") from error
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        raise ValueError(f"{path} is in Octave's own format; save it with -v7 or -hdf5")
    if head.startswith(b"\x1f\x8b"):
        raise ValueError(f"{path} is compressed with gzip; unpack it first")
    raise ValueError(
        f"{path} is empty, truncated, or neither .npz, MATLAB .mat nor HDF5; "
        "save it with numpy.savez or save -v7"
    )


def restore_axes(array: Array, ndim: int) -> Array:
    """Undo MATLAB's shapes: it pads scalars and vectors to 2-D, and drops trailing axes of 1."""
    if ndim < 2 and array.size == max(array.shape, default=1):
        return array.reshape(()) if ndim == 0 and array.size == 1 else array.ravel()
    if 2 <= array.ndim < ndim:
        return array.reshape(array.shape + (1,) * (ndim - array.ndim))
    return array
