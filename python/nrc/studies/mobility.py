"""A trial with users who move: what each way of knowing the channel makes of the downlink."""

from dataclasses import replace

import numpy as np

from ..core.calibration.precoding import Correction, transposed_weights
from ..core.channel.times import data_times
from ..core.channel.tracker import ChannelTracker
from ..core.checks import Array
from ..core.linalg import TINY, diagonals, power, to_db
from ..sim.hardware import complex_normal
from .case import Case

# By `estimate_age`, in frames.
SINRS = {age: f"sinr_age_{age}" for age in (1, 2, 3, 4, 6)}

_SCORED_FRAMES = range(20, 41, 5)  # the tracker has settled by the first
_PARTS = 4  # of the data; each meets the channel at its middle


def run_mobility(case: Case, seed: int) -> dict[str, dict[str, float]]:
    """Return the weakest user's SINR in dB, by method and age. ZF has the true A and B."""
    model = case.model(seed)
    link, tracker = model.link, ChannelTracker(model.link)
    correction = Correction(model.truth, link.subcarriers, complex)
    rng = np.random.default_rng([seed, 2**16])
    variance = 10 ** (-case.uplink_snr_db / 10) / link.users  # each user sends K pilots
    amplitude = 10 ** (case.snr_db / 20)
    middles = (np.arange(_PARTS) + 0.5) / _PARTS
    ages = {
        metric: np.interp(middles, (0, 1), data_times(replace(link, estimate_age=age)))
        for age, metric in SINRS.items()
    }

    powers: dict[str, dict[str, Array]] = {}
    for frame in range(_SCORED_FRAMES[-1] + 1):
        now = frame * link.frame_len / link.samp_rate
        # A free-running user sends each uplink at a new phase.
        estimate = model.uplink_at(now) * np.exp(2j * np.pi * rng.random(link.users))
        estimate = (estimate + complex_normal(rng, estimate.shape, variance)).astype(np.complex64)
        tracker.add(frame, estimate, variance, np.ones(link.users, bool))
        if frame not in _SCORED_FRAMES:
            continue
        held = {
            "smoothed": _steer(correction, tracker.at([0])),
            "last": _steer(correction, estimate[None]),
        }
        for metric, times in ages.items():
            downlinks = amplitude * np.array([model.downlink_at(now + time) for time in times])
            truths = np.array([model.uplink_at(now + time) for time in times])
            followed = {
                "known": _steer(correction, truths),
                "predicted": _steer(correction, tracker.at(times)),
            }
            for method, weights in (followed | held).items():
                totals = powers.setdefault(method, {})
                totals[metric] = totals.get(metric, 0) + _powers(weights @ downlinks.swapaxes(2, 3))
    return {
        method: {metric: to_db(min(signal / rest)) for metric, (signal, rest) in totals.items()}
        for method, totals in powers.items()
    }


def _steer(correction: Correction, channels: Array) -> Array:
    """Return ZF weights, (time, F, K, N), of one gain at all times and unit power on average."""
    plain = np.array([transposed_weights(channel, None, "zf", 0) for channel in channels])
    gains = np.einsum("tfkn,tfnk->t", plain, channels).real
    weights = np.array([correction.apply(part) for part in plain / gains[:, None, None, None]])
    weights *= correction.users[..., None]
    return weights / np.sqrt(power(weights).sum(axis=(2, 3)).mean())


def _powers(effective: Array) -> Array:
    """Return each user's signal, and the rest over unit noise, from (time, F, stream, user).

    As a station's equaliser does, a user takes out one gain on each subcarrier, and a turn in time.
    """
    gains = diagonals(effective)
    turns = (gains * gains[:1].conj()).sum(axis=1, keepdims=True)
    steady = (gains * turns.conj() / (abs(turns) + TINY)).mean(axis=0)
    signal = power(steady).mean(axis=0)
    return np.array([signal, power(effective).sum(axis=2).mean(axis=(0, 1)) - signal + 1])
