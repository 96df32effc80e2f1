"""The one way in to the over-the-air estimators."""

import warnings
from collections.abc import Iterable

import numpy as np

from .. import checks
from ..antennas import AntennaArray
from .iterative import estimate_iterative
from .joint import estimate_joint
from .result import Calibration
from .screening import Screened, prune, screen
from .sounding import Capture, Sounding, checked_captures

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

    Slips in the input that have only one mend are mended. Those, and whatever else is suspect,
    are in the result's `notes`, and each is also a UserWarning.

    Raises:
        SoundingError: the input has a slip that the message names, or holds only noise.
    """
    checks.instance("array", array, AntennaArray)
    soundings = checked_captures("sounding", sounding)
    for each in soundings:
        if each.uplink.shape[1] != len(array):
            raise ValueError(
                f"sounding has {each.uplink.shape[1]} antennas but array has {len(array)}; "
                "give the array that made the sounding"
            )
    options = method_options(method, sparsity, iterations, group)
    if method == "iterative" and len(soundings) > 1:
        raise ValueError("sounding must be a single one for method='iterative'; 'joint' fits lists")
    screened = screen(soundings)
    with screened.explaining_noise():
        if method == "joint":
            fitted = estimate_joint(screened.captures, array)
        else:
            fitted = _iterative(screened, array, options)
    calibration = screened.annotate(fitted)
    for note in calibration.notes:
        warnings.warn(note, stacklevel=2)
    return calibration


def _iterative(screened: Screened, array: AntennaArray, options: dict) -> Calibration:
    pruned = prune(_as_sounding(screened.captures[0]), screened.fits[0])
    return pruned.annotate(estimate_iterative(pruned.sounding, array, **options))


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
        options["group"] = min(checks.integer("group", group, 1), checks.MAX_SUBCARRIERS)
    if options and method == "joint":
        raise ValueError(
            f"{next(iter(options))} belongs to method='iterative'; leave it out, or choose that"
        )
    return options
