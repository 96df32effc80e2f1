"""All benchmarks, each in a process of its own so that its peak memory is its own."""

import logging
import os
import platform
import re
import resource
import sys
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..core import blas
from ..studies.workers import process_pool
from . import functions, pace, precoder, stations
from .timing import Timing

BENCHMARKS: dict[str, Callable[[int], Timing]] = {
    "iterative": partial(functions.estimator, "iterative"),
    "joint": partial(functions.estimator, "joint"),
    "precoder": precoder.precoder_block,
    "precoding-matrix": functions.weights,
    "base-station": partial(stations.long_frames, 8),
    "base-station-long": partial(stations.long_frames, 80),
    "iterative-wide": partial(functions.more_subcarriers, "iterative"),
    "joint-wide": partial(functions.more_subcarriers, "joint"),
    "large-array": functions.large_array,
    "base-station-default": partial(stations.default_link, None),
    "user": partial(stations.default_link, 0),
    "base-station-paced": partial(pace.answering, None),
    "user-paced": partial(pace.answering, 0),
    "user-searching": pace.searching,
    "base-station-large": stations.large_array,
    "virtual-radio": partial(stations.virtual_radio, True),
    "virtual-radio-repeatable": partial(stations.virtual_radio, False),
}


def measure(name: str, repeats: int) -> dict[str, Any]:
    with process_pool(1) as pool:
        return pool.submit(_measure_here, name, repeats).result()


def _measure_here(name: str, repeats: int) -> dict[str, Any]:
    logging.disable(logging.WARNING)  # a recording played at full speed skips soundings
    with blas.one_thread():
        timing = BENCHMARKS[name](repeats)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    speed = timing.reference_seconds / timing.seconds
    return asdict(timing) | {"times_faster": speed, "peak_memory_mb": peak}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, one BLAS thread; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, GNU Radio {gr.version()}"
    )
