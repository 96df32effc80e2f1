import numpy as np
import pytest
from gnuradio import nrc
from numpy.testing import assert_allclose
from support import model


@pytest.mark.parametrize("scheme", ["zf", "rzf", "mrt"])
@pytest.mark.parametrize("method", [None, "truth", "iterative"])
def test_is_the_papers_precoder_at_unit_power(scheme, method):
    channel = model(carriers=range(12), max_delay=2, ripple_db=1)
    calibration = channel.truth if method == "truth" else None
    if method == "iterative":
        calibration = nrc.estimate(channel.sound(), channel.link.array, method, sparsity=0, group=5)
    weights = nrc.precoding_matrix(channel.uplink(0), calibration, scheme=scheme)
    for f, G in enumerate(channel.uplink(0)):
        gram = G.T @ G.conj()
        loading = 0.01 * np.trace(gram).real / 4 * np.eye(4)
        U = G.conj() @ np.linalg.inv({"mrt": np.eye(4), "zf": gram, "rzf": gram + loading}[scheme])
        if calibration:
            a, B = calibration.at(f)
            U = np.linalg.inv(B) @ U @ np.diag(1 / a)
        assert_allclose(weights[f], U / np.linalg.norm(U), atol=1e-9)


def test_true_calibration_makes_the_channel_a_multiple_of_the_identity():
    channel = model(random_phases=True, max_delay=2)
    G = channel.uplink(0)[[7, 2]].astype(np.complex64)
    U = nrc.precoding_matrix(G, channel.truth, [7, 2], power_limit="band")
    effective = channel.downlink(0)[[7, 2]] @ U
    assert U.dtype == np.complex64
    assert_allclose(effective, [abs(effective[0, 0, 0]) * np.eye(4)] * 2, atol=1e-4)
    assert np.sum(np.abs(U) ** 2) == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("apart", [1e-3, 1e-7, 1e-12, 0])
@pytest.mark.parametrize("level", [1e-25, 1, 1e25])
def test_nearly_parallel_users_stay_finite_and_within_the_limit(dtype, apart, level):
    channel = model()
    G = channel.uplink(0)
    G[..., 1] = G[..., 0] + apart * G[..., 1]
    U = nrc.precoding_matrix((level * G).astype(dtype), channel.truth)
    assert_allclose(np.linalg.norm(U, axis=(1, 2)), 1, rtol=1e-4)
