"""One trial: draw the hardware, calibrate by each method, and score on the same data."""

import warnings
from dataclasses import dataclass

import numpy as np

from ..core.calibration import metrics
from ..core.calibration.precoding import Correction, transposed_weights
from ..core.calibration.result import Calibration
from ..core.calibration.sounding import SoundingError
from ..core.checks import Array
from ..core.linalg import TINY, diagonals, power
from ..core.waveform import pilots, qam
from ..sim.hardware import complex_normal
from .case import Case
from .methods import METHODS, Draw
from .mobility import run_mobility

Scores = dict[str, dict[str, float]]  # by method, then by metric; errors are ratios, SINRs dB

_SYMBOLS = 24  # of data, on each subcarrier of each interval


@dataclass(frozen=True)
class Trial:
    case: Case
    methods: tuple[str, ...]
    seed: int
    precode: bool


def run_trial(trial: Trial) -> Scores:
    if trial.case.speed is not None:
        return run_mobility(trial.case, trial.seed)
    draw = Draw(trial.case, trial.seed)
    downlink = _Downlink(draw) if trial.precode else None
    scores: Scores = {}
    for name in trial.methods:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # a study spoils its input on purpose
                calibration = METHODS[name].calibrate(draw)
        except SoundingError:
            calibration = None
        scores[name] = _errors(calibration, draw.model.truth) if METHODS[name].scored else {}
        if downlink:
            scores[name] |= downlink.efficiencies(calibration, reciprocal=name == "reciprocal")
    return scores


def _errors(estimate: Calibration | None, truth: Calibration) -> dict[str, float]:
    if estimate is None:  # a refused sounding explains nothing
        return dict.fromkeys(["calibration_error", "mse_a", "mse_b", "mse_b_rescaled"], 1.0)
    (a_cross, b_cross), (a_own, b_own), (a_true, b_true) = (
        np.sum(metrics.inner_products(*pair, truth.subcarriers), axis=1)
        for pair in [(estimate, truth), (estimate, estimate), (truth, truth)]
    )
    errors = {
        "mse_b": 1 + (b_own - 2 * b_cross).real / b_true.real,
        "mse_b_rescaled": metrics.matrix_distance(estimate, truth),
    }
    if estimate.users is not None:
        errors["mse_a"] = 1 + (a_own - 2 * a_cross).real / a_true.real
        errors["calibration_error"] = 10 ** (metrics.calibration_error_db(estimate, truth) / 10)
    if estimate.predicted_error_db is not None:
        errors["predicted_error"] = 10 ** (estimate.predicted_error_db / 10)
    return {name: float(value) for name, value in errors.items()}


class _Downlink:
    """Fresh coherence intervals, with their subcarriers side by side, for every method to use."""

    def __init__(self, draw: Draw) -> None:
        model, case, link = draw.model, draw.case, draw.model.link
        frames = range(draw.frame + 1, draw.frame + 1 + case.intervals)
        sent = pilots.uplink_frame(link, list(range(link.users)), None)
        self._link, self._case = link, case
        self._estimates = [
            pilots.read_uplink(link, model.send_up(frame, sent, case.uplink_snr_db)).channel
            for frame in frames
        ]
        amplitude = 10 ** (case.snr_db / 20)
        self._uplink = amplitude * np.concatenate([model.uplink(frame) for frame in frames])
        self._downlink = amplitude * np.concatenate([model.downlink(frame) for frame in frames])
        rng = np.random.default_rng([draw.seed, 2**16])
        shape = (len(self._uplink), _SYMBOLS, link.users)
        self._data = qam.constellation("qpsk")[rng.integers(4, size=shape)]
        self._noise = complex_normal(rng, shape)
        self._pilot_noise = complex_normal(rng, (shape[0], link.users), 1 / link.users)

    def efficiencies(self, calibration: Calibration | None, reciprocal: bool) -> dict[str, float]:
        link = self._link
        channel = self._uplink if reciprocal else self._downlink.swapaxes(1, 2)
        correction = (
            None if calibration is None else Correction(calibration, link.subcarriers, complex)
        )
        piloted = calibration is not None and calibration.users is None
        share = metrics.data_share(link.users * (1 + piloted), self._case.coherence)
        scores = {}
        for scheme in ("zf", "mrt"):
            weights = [transposed_weights(G, correction, scheme, 0) for G in self._estimates]
            effective = np.concatenate(weights) @ channel
            gains = diagonals(effective)
            known = self._from_pilots(gains) if piloted else self._expected(gains, scheme)
            signal = known[:, None] * self._data
            wanted, rest = power(signal), power(self._data @ effective + self._noise - signal)
            usual = wanted.mean(axis=(0, 1)) / rest.mean(axis=(0, 1))
            scores[f"{scheme}_per_symbol"] = metrics.spectral_efficiency(wanted / rest, share)
            scores[f"{scheme}_power_ratio"] = metrics.spectral_efficiency(usual, share)
        return scores

    def _expected(self, gains: Array, scheme: str) -> Array:
        """A user without pilots knows the mean gain over hardware and fading, not its own."""
        profile = power(self._uplink).mean(axis=(0, 1)) ** (scheme == "mrt")
        return (profile * max((gains.real / profile).mean(), 0))[None]

    def _from_pilots(self, gains: Array) -> Array:
        """Each user's LMMSE estimate of its gain, from K precoded pilots."""
        heard = gains + self._pilot_noise
        mean = heard.mean(axis=0)
        spread = power(heard - mean).mean(axis=0) + TINY
        return mean + np.maximum(1 - 1 / (self._link.users * spread), 0) * (heard - mean)
