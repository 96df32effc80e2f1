"""The one way in to the over-the-air estimators."""

from collections.abc import Iterable

import numpy as np

from .. import checks
from ..antennas import AntennaArray
from .iterative import estimate_iterative
from .joint import estimate_joint
from .result import Calibration
from .sounding import Capture, Sounding

METHODS = ("joint", "iterative")


def estimate(
    sounding: Capture | Iterable[Capture],
    array: AntennaArray,
    method: str = "joint",
    *,
    sparsity: float | None = None,
    iterations: int | None = None,
    group: int | None = None,
) -> Calibration:
    """Calibrate `array` from a sounding, or from a list of them, oldest first.

    "joint" fits the whole band at once and has no options. Of a list, it gives the users'
    phases as they were in the last sounding.

    "iterative" is the paper's method, for one sounding. Its options are `sparsity`, D in half
    wavelengths (0 below 20 users, else 1); `iterations` (4); and `group`, the number of
    subcarriers averaged (10).

    Raises:
        SoundingError: the joint method finds no echo of the pilot.
    """
    checks.instance("array", array, AntennaArray)
    soundings = list(sounding) if isinstance(sounding, Iterable) else [sounding]
    if not soundings:
        raise ValueError("sounding is an empty list; give at least one")
    for each in soundings:
        if not isinstance(each, Capture):
            raise ValueError(
                f"sounding must be an nrc.Sounding or nrc.ChannelPair, not {type(each).__name__}"
            )
        if each.uplink.shape[1] != len(array):
            raise ValueError(
                f"sounding has {each.uplink.shape[1]} antennas but array has {len(array)}; "
                "give the array that made the sounding"
            )
    options = method_options(method, sparsity, iterations, group)
    if method == "joint":
        return estimate_joint(soundings, array)
    if len(soundings) > 1:
        raise ValueError("sounding must be a single one for method='iterative'; 'joint' fits lists")
    return estimate_iterative(_as_sounding(soundings[0]), array, **options)


def _as_sounding(capture: Capture) -> Sounding:
    """The paper's method needs an echo; a pair's is the one that its two channels would give."""
    if isinstance(capture, Sounding):
        return capture
    count, antennas, _ = capture.uplink.shape
    checks.size("the echo that method='iterative' needs", (count, antennas, antennas))
    echo = capture.uplink @ capture.downlink.conj()
    return Sounding(capture.uplink, echo, np.eye(antennas), capture.subcarriers)


def method_options(
    method: str, sparsity: float | None, iterations: int | None, group: int | None
) -> dict:
    """Check a method's options, and return those that were given."""
    checks.choice("method", method, METHODS)
    options: dict = {}
    if sparsity is not None:
        options["sparsity"] = checks.number("sparsity", sparsity, 0)
    if iterations is not None:
        options["iterations"] = checks.integer("iterations", iterations, 1, 1000)
    if group is not None:
        options["group"] = checks.integer("group", group, 1)
    if options and method == "joint":
        raise ValueError(
            f"{next(iter(options))} belongs to method='iterative'; leave it out, or choose that"
        )
    return options
