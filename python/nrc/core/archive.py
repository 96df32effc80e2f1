"""Named arrays in .npz and MATLAB .mat files: read without pickle, written atomically."""

import contextlib
import os
import secrets
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from . import checks
from .checks import Array

PathLike = str | os.PathLike[str]


class _Refused(ValueError):
    """An error that already names its cause."""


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


def read_arrays(path: PathLike, names: Collection[str]) -> dict[str, Array]:
    """Read those of `names` that the file has. Its content tells the format, not its name."""
    with open(path, "rb") as file:
        head = file.read(520)
        file.seek(0)
        try:
            if head.startswith(b"PK"):
                return _read_npz(file, names)
            if head.startswith(b"\x89HDF") or head[512:516] == b"\x89HDF":
                return _read_hdf5(file, names)
            if head[126:128] in (b"IM", b"MI"):
                return _read_mat(file, names)
        except _Refused as error:
            raise ValueError(f"{path}: {error}") from None
        except Exception as error:  # each parser has its own ways to fail on damaged bytes
            raise ValueError(f"{path} is truncated or damaged ({error}); save it again") from error
    raise ValueError(
        f"{path} is empty, truncated, or neither .npz nor MATLAB .mat; "
        "save it with numpy.savez or save -v7"
    )


def restore_axes(array: Array, ndim: int) -> Array:
    """Undo MATLAB's shapes: it pads scalars and vectors to 2-D, and drops trailing axes of 1."""
    if ndim < 2 and array.size == max(array.shape, default=1):
        return array.reshape(()) if ndim == 0 and array.size == 1 else array.ravel()
    if 2 <= array.ndim < ndim:
        return array.reshape(array.shape + (1,) * (ndim - array.ndim))
    return array


def check_npy_header(name: str, file: IO[bytes], length: int) -> None:
    """Refuse .npy data whose header claims more than the limit, or than its `length` bytes."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise _Refused(f"{name} holds pickled objects; save it as a plain array of numbers")
    _check_size(name, shape)
    claimed = int(np.prod(shape)) * dtype.itemsize
    if claimed > min(length, 16 * checks.MAX_VALUES):
        raise _Refused(f"{name} is truncated: shape {shape} needs {claimed} bytes; save it again")
    file.seek(0)


def _check_size(name: str, shape: tuple[int, ...]) -> None:
    try:
        checks.size(name, shape)
    except ValueError as error:
        raise _Refused(str(error)) from None


def _read_npz(file: IO[bytes], names: Collection[str]) -> dict[str, Array]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            name = entry.filename.removesuffix(".npy")
            if name in names:
                with archive.open(entry) as member:
                    check_npy_header(name, member, entry.file_size)
                    arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
    return arrays


def _read_mat(file: IO[bytes], names: Collection[str]) -> dict[str, Array]:
    for name, shape, _ in scipy.io.whosmat(file):
        if name in names:
            _check_size(name, shape)
    # SciPy stops quietly at a cut between the variables that it was asked for.
    file.seek(126)
    order = "little" if file.read(2) == b"IM" else "big"
    end = os.fstat(file.fileno()).st_size
    while file.tell() < end:
        file.seek(int.from_bytes(file.read(8)[4:], order), os.SEEK_CUR)  # type: ignore[arg-type]
    if file.tell() > end:
        raise EOFError("it ends inside a variable")
    file.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = scipy.io.loadmat(file, variable_names=list(names))
    dense = {name: found[name] for name in names if name in found}
    return {name: v.toarray() if hasattr(v, "toarray") else v for name, v in dense.items()}


def _read_hdf5(file: IO[bytes], names: Collection[str]) -> dict[str, Array]:
    try:
        import h5py
    except ImportError:
        raise _Refused("MATLAB 7.3 files need h5py; install it, or save with -v7") from None
    arrays = {}
    with h5py.File(file, "r") as archive:
        for name in set(names) & set(archive):
            _check_size(name, archive[name].shape)
            values = np.asarray(archive[name]).T
            if archive[name].attrs.get("MATLAB_empty"):
                values = np.zeros((0, 0))
            elif archive[name].attrs.get("MATLAB_class") == b"char":
                values = np.array("".join(map(chr, values.ravel())))
            arrays[name] = values["real"] + 1j * values["imag"] if values.dtype.names else values
    return arrays
