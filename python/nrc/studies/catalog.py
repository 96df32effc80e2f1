"""What each study sweeps, which methods it compares, and what it plots."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.antennas import AntennaArray
from .case import Case
from .mobility import SINRS

METRICS = {
    "zf_per_symbol": "ZF: spectral efficiency, the paper's (SINR of each symbol)",
    "mrt_per_symbol": "MRT: spectral efficiency, the paper's (SINR of each symbol)",
    "zf_power_ratio": "ZF: spectral efficiency, the usual (ratio of powers)",
    "mrt_power_ratio": "MRT: spectral efficiency, the usual (ratio of powers)",
    "mse_b": "MSE of B, the paper's (scale left in)",
    "mse_a": "MSE of A, the paper's (scale left in)",
    "mse_b_rescaled": "MSE of B, scale removed",
    "calibration_error": "Calibration error",
    "predicted_error": "Predicted calibration error",
} | {metric: f"The weakest user's SINR, estimate_age {age}" for age, metric in SINRS.items()}
EFFICIENCIES = tuple(METRICS)[:4]
_PAPER_MSE = ("mse_b", "mse_a", "zf_per_symbol", "mrt_per_symbol")
_BOTH_MSE = ("mse_b", "mse_b_rescaled", "zf_per_symbol", "mrt_per_symbol")
_BEYOND = ("calibration_error", "zf_per_symbol")

_SPARSITIES = ("joint", "iterative_d0", "iterative_d1", "iterative_d1.4")
_FIELD = ("ideal", "joint", "iterative", "neighbour_ls", "argos", "blind")

_AXES = {
    "snr_db": "Downlink SNR (dB)",
    "uplink_snr_db": "Uplink SNR (dB)",
    "coupling_db": "Variance of the reflection coefficients (dB)",
    "users": "Users",
    "iterations": "Iterations",
    "frequency_offset": "Users' frequency offset (Hz)",
    "max_delay": "Largest chain delay (samples)",
    "speed": "Users' speed (m/s)",
    "case": "",
}
_SNRS = (-10, -5, 0, 5, 10, 15, 20, 25, 30)
_COUPLINGS = (-30, -26, -24, -22, -21, -20, -18, -14, -10)


@dataclass(frozen=True)
class Point:
    value: Any
    case: Case
    methods: tuple[str, ...]


@dataclass(frozen=True)
class Study:
    title: str
    parameter: str
    values: tuple[Any, ...]
    methods: tuple[str, ...]
    panels: tuple[str, ...]
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def axis(self) -> str:
        return _AXES[self.parameter]

    @property
    def precodes(self) -> bool:
        return bool(set(self.panels) & set(EFFICIENCIES))

    @property
    def deciding(self) -> list[str]:
        """The metrics to rank the methods by. The paper's MSE counts a harmless scale: not that."""
        if self.parameter == "speed":
            return [SINRS[2]]
        # The rivals estimate B alone.
        error = "mse_b_rescaled" if "neighbour_ls" in self.methods else "calibration_error"
        return ["zf_per_symbol", error] if self.precodes else [error]

    def points(self, overrides: dict[str, Any]) -> list[Point]:
        """Apply `overrides`. One for the swept parameter, maybe a list, replaces the sweep."""
        overrides = dict(overrides)
        values = np.atleast_1d(overrides.pop(self.parameter, [])).tolist()
        case = Case(**self.settings | _single(overrides))
        if not values and self.parameter == "users":
            most = len(case.array) if case.channels is None else np.shape(case.channels)[-1]
            values = sorted(
                {min(max(round(k * len(case.array) / 100), 1), most) for k in self.values}
            )
        return [
            Point(value, replace(case, **{self.parameter: value}), self.methods)
            for value in values or self.values
        ]


class _Accuracy(Study):
    def points(self, overrides: dict[str, Any]) -> list[Point]:
        """Each row keeps what defines it, and measured channels fill their own row alone."""
        overrides = _single(overrides)
        channels = overrides.pop("channels", None)
        points = []
        for name, changes, joint in _accuracy_rows():
            case = Case(**overrides | changes)
            if "channels" in changes:
                if channels is None:
                    continue
                case = replace(case, channels=channels)
            points.append(Point(name, case, (joint, *self.methods)))
        return points


class _Mobility(Study):
    def points(self, overrides: dict[str, Any]) -> list[Point]:
        """Keep three quarters of the band in use, if only one of its two sizes is given."""
        band = _single({k: v for k, v in overrides.items() if k in ("subcarriers", "fft_len")})
        fft_len = band.get("fft_len", max(128, band.get("subcarriers", 0) * 4 // 3))
        return super().points({"fft_len": fft_len, "subcarriers": fft_len * 3 // 4} | overrides)


def _single(overrides: dict[str, Any]) -> dict[str, Any]:
    for name, value in overrides.items():
        if isinstance(value, list):
            raise ValueError(f"{name} is not what this study sweeps; give it one value")
    return dict(overrides)


def _accuracy_rows() -> list[tuple[str, dict[str, Any], str]]:
    angles = 2 * np.pi * np.arange(100) / 100
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * 0.25 / np.sin(np.pi / 100)
    grid = AntennaArray.rectangular(10, 10, 0.7).positions[:, :2]
    scattered = grid + np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape)
    phases = {"random_phases": True}
    measured = {
        "array": AntennaArray.rectangular(2, 4),
        "channels": None,
        "users": None,
        "user_gain_db": 10,
    }
    wide = phases | {"array": AntennaArray.rectangular(8, 8), "users": 16}
    wide |= {"subcarriers": 300, "max_delay": 2}
    return [
        ("Baseline", {}, "joint"),
        ("Weak coupling", {"coupling_db": -30}, "joint"),
        ("Strong coupling", {"coupling_db": -10}, "joint"),
        ("Random phases", phases, "joint"),
        ("4 users", phases | {"users": 4}, "joint"),
        ("Users' powers spread", phases | {"user_spread_db": 10}, "joint"),
        ("One G for the band", phases | {"taps": 1}, "joint"),
        ("S given", phases, "joint_given_s"),
        ("A wrong S given", phases, "joint_wrong_s"),
        ("Line", phases | {"array": AntennaArray.rectangular(1, 100)}, "joint"),
        ("Ring", phases | {"array": AntennaArray(ring)}, "joint"),
        ("Scattered", phases | {"array": AntennaArray(scattered)}, "joint"),
        ("Measured channels", phases | measured, "joint"),
        ("Wideband", wide, "joint"),
        ("Wideband, ripple", wide | {"ripple_db": 1}, "joint"),
        ("Wideband, ripple, in groups", wide | {"ripple_db": 1}, "joint_in_groups"),
    ]


STUDIES = {
    "aware": Study(
        "Blind against aware precoding",
        "snr_db",
        _SNRS,
        ("reciprocal", "ideal", "joint", "blind"),
        EFFICIENCIES,
    ),
    "sparsity-coupling": Study(
        "The sparsity D against coupling", "coupling_db", _COUPLINGS, _SPARSITIES, _PAPER_MSE
    ),
    "sparsity-users": Study(
        "The sparsity D against the number of users",
        "users",
        (10, 15, 20, 30, 50, 70),
        _SPARSITIES,
        _PAPER_MSE,
    ),
    "iterations": Study(
        "Iterations, with strong mismatch",
        "iterations",
        (1, 2, 3, 4, 6, 8, 12),
        ("joint", "iterative"),
        ("mse_b", "mse_a", "calibration_error", "zf_per_symbol"),
        {"antenna_mismatch_db": -15, "user_mismatch_db": -15, "coupling_db": -15},
    ),
    "users": Study(
        "The methods against the number of users",
        "users",
        (10, 20, 30, 40, 50, 60, 70, 80, 90),
        _FIELD,
        _BOTH_MSE,
    ),
    "snr": Study("The methods against downlink SNR", "snr_db", _SNRS, _FIELD, EFFICIENCIES),
    "coupling": Study(
        "The methods against coupling", "coupling_db", (-30, -25, -20, -15, -10), _FIELD, _BOTH_MSE
    ),
    "phases": Study(
        "Every chain at a random phase",
        "users",
        (5, 10, 20, 40),
        ("ideal", "joint", "iterative_d0", "iterative_d1", "neighbour_ls", "blind"),
        _BEYOND,
        {"random_phases": True},
    ),
    "frequency-offset": Study(
        "Frequency offset, and the order of the echo",
        "frequency_offset",
        (0, 10, 20, 50, 100),
        ("joint", "joint_forward", "iterative", "iterative_forward"),
        ("mse_b_rescaled", "calibration_error"),
    ),
    "delays": Study(
        "Chain delays, on 30 subcarriers of 64",
        "max_delay",
        (0, 0.1, 0.25, 0.5, 1, 2),
        ("ideal", "joint", "iterative", "neighbour_ls", "blind"),
        _BEYOND,
        {"subcarriers": 30, "fft_len": 64, "intervals": 1},
    ),
    "uplink-snr": Study(
        "The SNR of the uplink pilots and the echo",
        "uplink_snr_db",
        (-20, -15, -10, -5, 0, 10, 20),
        ("ideal", "joint", "iterative", "neighbour_ls", "blind"),
        _BEYOND,
    ),
    "mobility": _Mobility(
        "Users who move",
        "speed",
        (0, 0.1, 0.35, 0.7, 1, 1.4, 2, 2.8, 4),
        ("known", "predicted", "smoothed", "last"),
        tuple(SINRS.values()),
        {
            "array": AntennaArray.rectangular(2, 4),
            "random_phases": True,
            "max_delay": 2,
            "taps": 4,
            "uplink_snr_db": 30,
            "snr_db": 30,
        },
    ),
    "accuracy": _Accuracy(
        "Calibration error on simulated front ends",
        "case",
        (),
        ("iterative_d0", "iterative_d1"),
        ("calibration_error",),
    ),
}
