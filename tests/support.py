"""Helpers that several test files share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import nrc

ROOT = Path(__file__).resolve().parents[1]
GR_NRC = [sys.executable, "-m", "gnuradio.nrc.cli"]


def model(rows=4, cols=4, users=4, carriers=range(10), seed=0, taps=0, **hardware):
    link = nrc.Link(nrc.AntennaArray.rectangular(rows, cols), users, occupied_carriers=carriers)
    return nrc.ChannelModel(link, nrc.Hardware(**hardware), taps, seed=seed)


def mean_db(levels):
    return 10 * np.log10(np.mean(10 ** (np.array(levels) / 10)))


def shell(*command, timeout=100, **environment):
    """Run a program that must succeed. A variable given as None is removed."""
    env = {k: str(v) for k, v in (os.environ | environment).items() if v is not None}
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, env=env
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
