"""Pseudo-random sequences that are the same on every host and NumPy version."""

import hashlib
from functools import lru_cache

import numpy as np

from ..checks import Array
from . import qam


@lru_cache(maxsize=1024)
def random_bytes(name: str, count: int) -> Array:
    return np.frombuffer(hashlib.shake_128(f"gr-nrc {name}".encode()).digest(count), np.uint8)


@lru_cache(maxsize=1024)
def random_qpsk(name: str, count: int) -> Array:
    return qam.constellation("qpsk")[random_bytes(name, count) % 4]
