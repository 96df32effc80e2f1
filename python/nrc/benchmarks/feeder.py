"""Samples at the sample clock, from another process. A radio's driver needs no Python either."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_PIPE_BYTES = 2**20
_HEAD_START = 0.5  # seconds, for the flowgraph to start


@contextlib.contextmanager
def feeding(path: Path, ports: int, rate: float, piece: int, seconds: float) -> Iterator[tuple]:
    """Loop a file of (port, time): each piece, port by port, when its time has passed.

    Yields a descriptor to read them from, and `time.monotonic` at the first sample.
    """
    numbers = map(str, (ports, rate, piece, seconds))
    command = [sys.executable, "-m", __name__, os.fspath(path), *numbers]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as child:
        assert child.stdout
        try:
            yield os.dup(child.stdout.fileno()), float(child.stdout.readline())
        finally:
            child.kill()


def _play(path: str, ports: int, rate: float, piece: int, seconds: float) -> None:
    samples = np.fromfile(path, np.complex64).reshape(ports, -1)
    period, samples = samples.shape[1], np.hstack([samples, samples[:, :piece]])
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(1, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    began = time.monotonic() + _HEAD_START
    os.write(1, f"{began!r}\n".encode())
    for sent in range(0, round(seconds * rate), piece):
        ready = samples[:, sent % period :][:, :piece].tobytes()
        time.sleep(max(began + (sent + piece) / rate - time.monotonic(), 0))
        os.write(1, ready)


if __name__ == "__main__":
    _play(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]), float(sys.argv[5]))
