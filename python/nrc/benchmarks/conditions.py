"""How well the link does on virtual radios, under each of the conditions that a bench can bring."""

import gc
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..blocks.framework.runtime import run
from ..blocks.simulation.virtual_radio import VirtualRadio
from ..core.antennas import AntennaArray
from ..core.calibration.metrics import sinr_to_db
from ..core.waveform.link import Link
from ..flowgraphs.radio_link import RadioLink
from ..sim.impairments import Impairments

FIRST_FRAME, FRAMES = 30, 100
_SNR_DB = 30
_PAYLOAD_BYTES = 50_000


@dataclass
class Condition:
    title: str
    radio: dict[str, Any] = field(default_factory=dict)
    link: dict[str, Any] = field(default_factory=dict)
    grid: tuple[int, int] = (2, 4)


def _flawed(**flaws: Any) -> dict[str, Any]:
    return {"impairments": Impairments(**flaws)}


_BENCH = {"impairments": Impairments.bench()}
CONDITIONS = {
    "plain": Condition("Only mismatch, coupling, delays and offsets"),
    "bench": Condition("The bench preset", _BENCH),
    "bench-locked": Condition("The bench preset, locked", _BENCH, {"locked": True}),
    "bench-large": Condition("The bench preset, 32 x 8", _BENCH, {"users": 8}, (4, 8)),
    "images": Condition("Images at -25 dB in every mixer", _flawed(image_db=-25)),
    "dc": Condition("DC as strong as the signal", _flawed(dc_db=0)),
    "tone": Condition("A tone 10 dB below the signal", _flawed(tone_db=-10)),
    "line-of-sight": Condition("Line of sight, 15 dB SNR", {"line_of_sight_db": 30, "snr_db": 15}),
    "near-far": Condition("Users at +2 and -20 dB", {"user_gains_db": [2, -20]}),
    "low-snr": Condition("10 dB SNR", {"snr_db": 10}),
    "strolling": Condition("Doppler shifts to 4 Hz", {"doppler": 4}),
    "walking": Condition("Doppler shifts to 16 Hz", {"doppler": 16}),
}


def weaker_sinr_db(condition: Condition, seed: int, frames: int = FRAMES) -> float:
    """The error is averaged as a power over the frames, so that a single bad one shows."""
    gc.collect()  # the last run's buffers count against the system's limit on shared memory
    link = Link(AntennaArray.rectangular(*condition.grid), **condition.link)
    options: dict[str, Any] = {"snr_db": _SNR_DB, "seed": seed} | condition.radio
    radio = VirtualRadio(link, duration=frames * link.frame_len / link.samp_rate, **options)
    rng = np.random.default_rng(seed)
    flowgraph = RadioLink(radio, [rng.bytes(_PAYLOAD_BYTES) for _ in range(link.users)], True)
    run(flowgraph)
    errors = 10 ** (-sinr_to_db(flowgraph.score(FIRST_FRAME)[0]) / 10)
    return float(-10 * np.log10(errors.mean(axis=0).max()))
