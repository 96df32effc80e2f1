"""How well a stored calibration predicts fresh captures, and which antennas have moved since."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks
from ..checks import Array
from ..linalg import TINY, hermitian, power, to_db
from ..slopes import find_slopes, ramps
from .joint import Survey, reduce_capture, smooth_share, survey
from .result import Calibration
from .sounding import Capture, checked_captures

_LEAST_MOVE = 0.06  # in log gain, 0.5 dB or 3.4 degrees: a smaller change is not worth a name
_SIGMAS = 4  # by which a change must stand out, so that a large array names none by chance
_FADES = 4  # a smooth misfit averages out over only about so many parts of the band
_ROUNDS = 4  # of fitting users and antennas in turn; the start is close already


@dataclass(frozen=True, eq=False)
class Check:
    """What fresh captures say of a calibration.

    Attributes:
        measured_error_db: the share of their downlinks that it fails to predict from their
            uplinks. Their own noise is in it, so it errs on the high side.
        noise_db: the most of that which may be their noise.
        capture_errors_db: the error of each capture alone.
        moved_antennas: those whose gain or phase has surely changed, or that have died.
        gain_changes_db, phase_changes_deg: (N,) B's diagonal now over the stored one, against
            the antennas that stayed. Of several captures, each antenna's largest change.
        dead_antennas: those that it takes to be alive, and that are dead now.
    """

    measured_error_db: float
    noise_db: float
    capture_errors_db: list[float]
    moved_antennas: list[int]
    gain_changes_db: Array
    phase_changes_deg: Array
    dead_antennas: list[int]


class _Comparison(NamedTuple):
    error: float
    noise: float
    changes: Array  # complex log gains of the calibration's live antennas
    moved: Array


def check_calibration(calibration: Calibration, captures: Capture | Iterable[Capture]) -> Check:
    """Predict the downlink of each capture from its uplink, and compare.

    Each user's gain, phase and delay are refitted, since they do not last. A user whom the
    calibration does not know gets a free factor on each subcarrier.

    Raises:
        SoundingError: a capture holds only noise.
    """
    checks.instance("calibration", calibration, Calibration)
    listed = checked_captures("captures", captures)
    for capture in listed:
        if capture.uplink.shape[1] != len(calibration.array):
            raise ValueError(
                f"calibration is for another array: it has {len(calibration.array)} antennas, "
                f"and the capture {capture.uplink.shape[1]}; give captures of its own array"
            )
    return check_surveys(calibration, [survey(capture) for capture in listed])


def check_surveys(calibration: Calibration, surveys: list[Survey]) -> Check:
    """`check_calibration` of captures that have been surveyed already."""
    live = calibration.live_antennas
    if len(live) < 2:
        raise ValueError("calibration has fewer than two live antennas, so nothing to check")
    found = [_compare(calibration, each) for each in surveys]
    each_change = np.array([each.changes for each in found])
    changes = np.zeros(len(calibration.array), complex)
    changes[live] = each_change[np.abs(each_change).argmax(axis=0), range(len(live))]
    dead = np.any([each.dead[live] for each in surveys], axis=0)
    moved = np.any([each.moved for each in found], axis=0) | dead
    return Check(
        measured_error_db=to_db(float(np.mean([each.error for each in found]))),
        noise_db=to_db(float(np.mean([each.noise for each in found]))),
        capture_errors_db=[to_db(each.error) for each in found],
        moved_antennas=live[moved].tolist(),
        gain_changes_db=changes.real * 20 / np.log(10),
        phase_changes_deg=np.degrees(changes.imag),
        dead_antennas=live[dead].tolist(),
    )


def _compare(calibration: Calibration, surveyed: Survey) -> _Comparison:
    live = calibration.live_antennas
    data = reduce_capture(surveyed.capture, surveyed.start.live_users, live)
    users, rows, index, columns = calibration.factors(data.subcarriers)
    known = np.zeros(data.uplink.shape[:2], complex)
    if calibration.users == surveyed.capture.uplink.shape[2]:
        known = users[:, data.users]
    weights = np.sqrt(data.separation)[..., None]
    downlink = data.downlink * weights

    def predict(uplink: Array) -> Array:
        steered = uplink * rows[:, None, live] * weights
        for i in np.unique(index):
            steered[index == i] = steered[index == i] @ calibration.matrices[i][np.ix_(live, live)]
        steered *= columns[:, None, live]
        return steered / max(np.abs(steered).max(), 1e-300)

    uplinks = [data.uplink] if data.motion is None else [data.uplink, data.uplink + data.motion]
    error, steered = min(
        ((_error(each, downlink, known, data.subcarriers), each) for each in map(predict, uplinks)),
        key=lambda pair: pair[0],
    )
    changes, moved, noise = _antenna_changes(steered, downlink, data.subcarriers)
    return _Comparison(error, min(noise, error), changes, moved)


def _error(steered: Array, downlink: Array, known: Array, subcarriers: Array) -> float:
    """The relative misfit of downlink[f, k] = known[f, k] gain[k] exp(j f slope[k]) steered[f, k].

    Both are (F, K, N). A user with no `known` response has a free factor on each subcarrier.
    """
    count, _, antennas = downlink.shape
    matched, energy = _dots(steered, downlink), power(steered).sum(axis=2)
    heard = power(downlink).sum(axis=(0, 2))
    # What a free factor takes of the misfit, one of N dimensions, is counted back in.
    free = heard - np.sum(power(matched) / np.maximum(energy, TINY), axis=0)
    free *= antennas / (antennas - 1)

    series = matched * known.conj()
    offsets = subcarriers - subcarriers.mean()
    slopes = find_slopes(series, subcarriers)
    energy = energy * power(known)
    total = np.maximum(energy.sum(axis=0), 1e-300)
    lever = offsets[:, None] - offsets @ energy / total
    for _ in range(2 * (count > 1)):  # Newton steps: a periodogram's peak is too coarse at -50 dB
        flat = series * ramps(offsets, -slopes)
        turned = flat * np.exp(-1j * np.angle(flat.sum(axis=0)))
        curvature = np.maximum(np.sum(lever**2 * np.abs(turned), axis=0), 1e-300)
        slopes = slopes + np.sum(lever * turned.imag, axis=0) / curvature
    tied = heard - power(np.sum(series * ramps(offsets, -slopes), axis=0)) / total
    left = np.where(known.any(axis=0), tied, free)
    return float(np.clip(left.sum() / max(heard.sum(), TINY), np.finfo(float).eps, 1))


def _antenna_changes(
    steered: Array, downlink: Array, subcarriers: Array
) -> tuple[Array, Array, float]:
    """Fit downlink[f, k, n] = factor[f, k] steered[f, k, n] gain[n].

    Returns the log gains against those that stayed, a mask of the ones that surely differ, and
    the share of the downlink that is left and looks like noise.
    """
    count, users, antennas = downlink.shape
    products = (steered.conj() * downlink).reshape(-1, antennas)
    leading = np.linalg.eigh(hermitian(products) @ products)[1][:, -1]
    gains = np.exp(-1j * np.angle(leading))
    for _ in range(_ROUNDS):
        trial = steered * gains
        factors = _dots(trial, downlink) / np.maximum(power(trial).sum(axis=2), TINY)
        model = factors[..., None] * steered
        matched = np.sum(model.conj() * downlink, axis=(0, 1))
        sent, heard = (power(each).sum(axis=(0, 1)) + TINY for each in (model, downlink))
        # Both directions are noisy, so the ratio of their powers is fairer than least squares.
        gains = np.sqrt(heard / sent) * np.exp(1j * np.angle(matched))
    residual = downlink - model * gains
    smooth = smooth_share(residual, downlink, subcarriers)
    noise = (1 - smooth) * power(residual).sum() / heard.sum() * antennas / (antennas - 1)

    stayed = gains[np.abs(np.log(gains[:, None] / gains)).sum(axis=1).argmin()]
    changes = np.log(gains / stayed)
    changes -= np.median(changes.real) + 1j * np.median(changes.imag)
    coherence = np.clip(power(matched) / (sent * heard), TINY, 1)
    # An antenna's own misfit is a poor guide with few rows, and with one row there is none.
    misfit = power(residual).sum(axis=(0, 1))
    unexplained = np.maximum(1 / coherence - 1, np.median(misfit) / heard)
    spare = count * users - 1
    variance = unexplained * (1 / spare + smooth / _FADES / users) / 2 if spare else np.inf
    # The true gain lies between the two least-squares fits, each direction against the other.
    sure = np.hypot(np.maximum(np.abs(changes.real) + np.log(coherence) / 2, 0), changes.imag)
    moved = sure > np.maximum(_SIGMAS * np.sqrt(variance), _LEAST_MOVE)
    # A new delay or ripple is no one gain: it leaves an antenna far more misfit than its peers.
    reshaped = (misfit > _SIGMAS**2 * np.median(misfit)) & (misfit > _LEAST_MOVE**2 * heard)
    return changes, moved | (reshaped & (count > 1)), float(noise)


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("fkn,fkn->fk", left.conj(), right)
