"""From captures to a calibration: choose what is alive, fit it, judge it, and refuse noise."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...antennas import AntennaArray
from ...checks import Array
from ...linalg import TINY, power, to_db
from ...slopes import find_slopes
from ..result import Calibration
from ..sounding import Capture, Sounding, SoundingError
from .inputs.reduction import first_look, reduce_capture
from .inputs.start import beats_chance
from .inputs.subcarriers import noisy
from .inputs.survey import Survey, survey
from .levels import final_responses
from .model.capture import IMPLAUSIBLE, coupling_share, step_shapes
from .model.steps import steps_db
from .solve import Fit, solve
from .stagewise.fit import StagewiseFit
from .verdict import conclude

_HOPELESS_DB = -3  # a fit that expects a larger error is refused
_DOUBTFUL_DB = -10  # and so is a verdict above this, unless the start beats chance
_DROWNED_NOTE = (
    "Antenna {} receives far more than its peers, but not the users: look for interference, or an "
    "oscillation, in its receiver."
)
_NO_VERDICT_NOTE = (
    "One user on one subcarrier is fitted exactly, noise and all, so there is no verdict. Give "
    "more subcarriers, users or captures."
)
_FADED_NOTE = (
    "Antenna {} is too faint in both directions to be measured: it lies in a fade, or is not "
    "connected. Move a user, or raise the gains."
)


def estimate_joint(
    captures: Sequence[Capture],
    array: AntennaArray,
    importance: Sequence[float] | None = None,
    earlier: Calibration | None = None,
) -> Calibration:
    """Fit `captures`, oldest first. `importance` weighs them, 1 each by default.

    The delays of an `earlier` joint fit spare the search for them, which is most of the work.
    """
    if len({capture.uplink.shape[2] for capture in captures}) > 1:
        raise ValueError("each sounding must have the same users; zero an absent user's uplink")
    with refusing_singular():
        surveys = [survey(capture) for capture in captures]
        weights = importance or [1.0] * len(captures)
        return fit_surveys(surveys, array, weights, earlier, any_users=True)


@contextlib.contextmanager
def refusing_singular(then: Callable[[], None] = lambda: None) -> Iterator[None]:
    """A system that cannot be solved is the data's fault, and must not stop a station."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        then()
        raise SoundingError(
            "sounding leaves the fit without a solution; check that the captures are distinct "
            "measurements, and that the users echo the pilot"
        ) from error


def fit_surveys(
    surveys: list[Survey],
    array: AntennaArray,
    importance: Sequence[float],
    earlier: Calibration | None,
    any_users: bool,
) -> Calibration:
    """`estimate_joint` of surveyed captures, for `any_users` or only for theirs.

    A survey is replaced, in the list, if the fit finds more of its subcarriers spoilt.
    """
    fit, live = _fit(surveys, array, importance, earlier)
    spoilt = [noisy(each) for each in fit.fits]
    if any(mask.any() for mask in spoilt):
        for i, old in enumerate(surveys):
            if spoilt[i].any():
                new = survey(old.capture, spoilt[i])
                surveys[i] = replace(new, excluded=old.excluded + new.excluded)
        fit, live = _fit(surveys, array, importance, earlier)
    fit, error = conclude(fit, any_users)
    calibration = _calibration(fit, error, surveys, array, live)
    if len(live) > 1 and sum(each.weights.size for each in fit.fits) == 1:
        return replace(calibration, predicted_error_db=None, notes=[_NO_VERDICT_NOTE])
    _refuse_noise(calibration.predicted_error_db or 0, to_db(fit.error), surveys[-1].capture)
    # Antennas in the wrong order predict held-out data well too, by a B that no array has.
    coupling = coupling_share(calibration.matrices[0])
    if coupling > IMPLAUSIBLE:
        verdict = max(to_db(coupling), calibration.predicted_error_db or 0)
        return replace(calibration, predicted_error_db=verdict)
    return calibration


def _fit(
    surveys: list[Survey],
    array: AntennaArray,
    importance: Sequence[float],
    earlier: Calibration | None,
) -> tuple[Fit, Array]:
    """Return the settled fit, and the antennas that it holds: those alive in every capture."""
    band = np.unique(np.concatenate([each.capture.subcarriers for each in surveys]))
    live = np.flatnonzero(np.all([each.start.live_antennas for each in surveys], axis=0))
    data = [reduce_capture(each.capture, each.start.live_users, live) for each in surveys]
    scattering = None if array.scattering is None else array.scattering[np.ix_(live, live)]
    part = array if len(live) == len(array) else AntennaArray(array.positions[live], scattering)

    best = max(surveys, key=lambda each: each.start.strength)
    slopes = best.start.antenna_slopes[live]
    shift = band.mean() - best.capture.subcarriers.mean()
    gains = best.start.antenna_gains[live] * np.exp(1j * shift * slopes)
    gains = gains / _gauge(gains)
    rows = None
    if earlier is not None:
        rows = find_slopes(earlier.row_response[:, live], earlier.subcarriers)

    def begin() -> StagewiseFit:
        return StagewiseFit(data, importance, part, band, gains, slopes, rows)

    return solve(begin, search=earlier is None), live


def _calibration(
    fit: Fit, error: float, surveys: list[Survey], array: AntennaArray, live: Array
) -> Calibration:
    """Put the fit, as it stands in the last capture, back among all antennas and users."""
    last, count = fit.fits[-1], len(fit.band)
    _, antennas, users = surveys[-1].capture.uplink.shape
    responses, users_error = final_responses(fit.fits, fit.band)
    row_steps, column_steps = np.exp(last.steps[..., 0])
    B = row_steps[:, None] * fit.mismatch.B * column_steps
    tilts = step_shapes(fit.band - fit.band.mean(), last.width) * [0, 1]
    gauge = _gauge(np.diagonal(B))

    user_response = np.zeros((count, users), complex)
    user_response[:, last.data.users] = responses * gauge
    matrix = np.zeros((antennas, antennas), complex)
    matrix[np.ix_(live, live)] = B / gauge
    rows, columns = np.ones((2, count, antennas), complex)
    rows[:, live], _, columns[:, live] = fit.mismatch.stepped(last.steps, tilts)
    steps = np.zeros((len(surveys), antennas))
    steps[:, live] = steps_db(fit.fits)
    dead = np.any([each.dead for each in surveys], axis=0)
    drowned = np.any([each.drowned for each in surveys], axis=0) & ~dead
    faded = np.any([each.faded for each in surveys], axis=0) & ~dead & ~drowned
    # Keep the capture's order, on which precoding_matrix relies by default.
    order = last.places if len(last.places) == count else np.arange(count)
    return Calibration(
        array,
        fit.band[order],
        user_response[order],
        matrix[None],
        np.zeros(count),
        rows[order],
        columns[order],
        method="joint",
        predicted_error_db=min(to_db(error + users_error + faded.mean()), 0.0),
        dead_antennas=np.flatnonzero(dead).tolist(),
        silent_users=np.setdiff1d(np.arange(users), last.data.users).tolist(),
        excluded_subcarriers=sorted({index for each in surveys for index in each.excluded}),
        gain_steps_db=steps if len(surveys) > 1 else None,
        unmeasured_antennas=np.flatnonzero(drowned | faded).tolist(),
        notes=[_DROWNED_NOTE.format(antenna) for antenna in np.flatnonzero(drowned)]
        + [_FADED_NOTE.format(antenna) for antenna in np.flatnonzero(faded)],
    )


def _gauge(gains: Array) -> complex:
    """(cA, B / c) fits as well as (A, B). Return the c that brings B's diagonal nearest to one."""
    return np.exp(1j * np.angle(gains.sum())) * max(np.sqrt(power(gains).mean()), TINY)


def _refuse_noise(verdict_db: float, posterior_db: float, capture: Capture) -> None:
    """So flexible a model explains some of any noise, and a poor verdict may be no more."""
    subcarriers = capture.subcarriers
    offsets = subcarriers - subcarriers.mean()
    if verdict_db <= _DOUBTFUL_DB:
        return
    if posterior_db <= _HOPELESS_DB and beats_chance(*first_look(capture), subcarriers, offsets):
        return
    if isinstance(capture, Sounding):
        raise SoundingError(
            "sounding holds only noise: the echo does not match the pilot; check that the "
            "users hear the pilot and echo its conjugate, and that the pilot is the one sent"
        )
    raise SoundingError(
        "the pair holds only noise: its downlink does not match its uplink; check that both are "
        "of one channel at one time, with antennas, users and subcarriers in the same order"
    )
