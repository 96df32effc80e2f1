"""The paper's method against its equations, written plainly."""

import warnings

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.benchmarks.printed import estimate_as_printed
from numpy.testing import assert_allclose
from support import mean_db, model


def plainly(sounding, array, D, iterations=4):
    """Return each subcarrier's a and B, by two least-squares problems in turn."""
    all_a, all_B = [], []
    for G, Y in zip(sounding.uplink, sounding.echo, strict=True):
        N, K = G.shape
        Q = Y.conj() @ sounding.pilot.conj().T / sounding.gain
        a = np.ones(K)
        for _ in range(iterations):
            T = G.conj() @ np.diag(a) @ G.T
            B = np.zeros((N, N), complex)
            for j in range(N):
                near = np.linalg.norm(array.positions - array.positions[j], axis=1) <= D / 2 + 1e-9
                B[near, j] = np.linalg.pinv(T[:, near], 1e-12) @ Q[:, j]
            # Q is linear in a: user k adds conj(g_k) g_k^T B.
            terms = [np.outer(G[:, k].conj(), G[:, k] @ B).ravel() for k in range(K)]
            a = np.linalg.lstsq(np.transpose(terms), Q.ravel(), rcond=None)[0]
        all_a.append(a)
        all_B.append(B)
    return np.array(all_a), np.array(all_B)


@pytest.mark.parametrize(
    ("users", "D"), [(8, 0), (8, 1), (12, 2**0.5), (1, 0), (5, 1), (3, 1), (4, 2**0.5), (1, 1)]
)
def test_agrees_with_the_equations_also_with_fewer_users_than_the_support(users, D):
    channel = model(4, 5, users, range(5), seed=users)
    sounding, array = channel.sound(), channel.link.array
    a, B = plainly(sounding, array, D)
    calibration = nrc.estimate(sounding, array, "iterative", sparsity=D, group=3)
    for subcarrier, group in [(0, slice(3)), (2, slice(3)), (4, slice(3, 5))]:
        assert_allclose(calibration.at(subcarrier)[0], a[group].mean(axis=0), atol=1e-8, rtol=0)
        assert_allclose(calibration.at(subcarrier)[1], B[group].mean(axis=0), atol=1e-8, rtol=0)


def test_the_benchmarks_reference_is_the_same_estimator():
    channel = model(users=8, carriers=range(2))
    sounding, array = channel.sound(), channel.link.array
    for printed, plain in zip(
        estimate_as_printed(sounding, array), plainly(sounding, array, 1), strict=True
    ):
        assert_allclose(printed, plain.mean(axis=0), atol=1e-8)


@pytest.mark.parametrize(
    ("users", "sparsity", "entries"), [(19, None, 1), (20, None, 5), (20, 1.414, 9)]
)
def test_sparsity_sets_a_columns_support(users, sparsity, entries):
    channel = model(5, 5, users, [0])
    calibration = nrc.estimate(channel.sound(), channel.link.array, "iterative", sparsity=sparsity)
    assert np.count_nonzero(calibration.at(0)[1][:, 12]) == entries


def test_baseline_error_is_the_published_one():
    errors = []
    for seed in range(6):
        channel = model(10, 10, 20, seed=seed)
        fit = nrc.estimate(
            channel.sound(channel_estimator="lmmse"), channel.link.array, "iterative"
        )
        errors.append(nrc.calibration_error_db(fit, channel.truth))
    assert mean_db(errors) == pytest.approx(-21.7, abs=0.5)


def test_one_user_among_many_silent_ones_is_enough():
    channel = model(5, 5, users=20)
    sounding = channel.sound(0, 40, 40)
    uplink = sounding.uplink * (np.arange(20) == 15)
    lone = nrc.Sounding(uplink, sounding.echo, sounding.pilot, sounding.subcarriers)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert nrc.estimate(lone, channel.link.array, "iterative").excluded_subcarriers == []
