"""From soundings to a calibration: choose the live chains, fit them, and refuse noise."""

from collections.abc import Sequence

import numpy as np

from ...antennas import AntennaArray
from ..result import Calibration
from ..sounding import Capture, SoundingError
from .fit import JointFit
from .reduction import first_look, reduce_sounding
from .start import beats_chance, find_start
from .users import UserFit

_HOPELESS_DB, _DOUBTFUL_DB = -3, -10


def estimate_joint(
    soundings: Sequence[Capture],
    array: AntennaArray,
    importance: Sequence[float] | None = None,
    earlier: Calibration | None = None,
) -> Calibration:
    """Fit `soundings`, oldest first. `importance` weighs them, 1 each by default.

    The delays of an `earlier` joint fit spare the search for them, which is most of the work.
    """
    if len({sounding.uplink.shape[2] for sounding in soundings}) > 1:
        raise ValueError("each sounding must have the same users; zero an absent user's uplink")
    band = np.unique(np.concatenate([sounding.subcarriers for sounding in soundings]))
    starts = [
        find_start(*first_look(sounding), sounding.subcarriers, sounding.subcarriers - band.mean())
        for sounding in soundings
    ]
    live = np.flatnonzero(np.all([start.live_antennas for start in starts], axis=0))
    parts = []
    for i, sounding in enumerate(soundings):
        users = np.flatnonzero(starts[i].live_users)
        if len(live) < len(users):
            raise SoundingError(
                f"sounding has {len(users)} users but only {len(live)} live antennas; "
                "check the antennas' cables, or sound with fewer users"
            )
        data = reduce_sounding(sounding, users, live)
        weight = importance[i] if importance else 1.0
        parts.append((data, users, sounding.subcarriers, band, weight))

    def attempt(ripple_first: bool) -> JointFit:
        start = max(starts, key=lambda start: start.strength)
        fit = JointFit([UserFit(*part) for part in parts], start, array, live, band)
        if earlier is not None:
            fit.take_delays(earlier)
        fit.settle(ripple_first)
        return fit

    fit = attempt(ripple_first=False)
    # Ripple and delayed coupling can pass for each other, and whichever is fitted first stays.
    if fit.ripple.freedom and earlier is None:
        fit = min(fit, attempt(ripple_first=True), key=JointFit.cost)

    last = soundings[-1]
    calibration = fit.calibration(last)
    # So flexible a model explains some of any noise, and a poor verdict may be no more than that.
    error = calibration.predicted_error_db or 0
    look = (last.subcarriers, last.subcarriers - band.mean())
    if error > _HOPELESS_DB or (
        error > _DOUBTFUL_DB and not beats_chance(*first_look(last), *look)
    ):
        raise SoundingError(
            "sounding holds only noise: the echo does not match the pilot; check that the "
            "users hear the pilot and echo its conjugate, and that the pilot is the one sent"
        )
    return calibration
