"""The simulator against published figures and circuit theory, and the rivals on it."""

import numpy as np
import pytest
from gnuradio import nrc
from gnuradio.nrc.sim.hardware import dipole_impedance
from numpy.testing import assert_allclose
from support import model


def test_dipole_impedances_are_the_textbooks():
    Z = dipole_impedance(nrc.AntennaArray.rectangular(1, 3))
    assert_allclose(Z[0], [73.13 + 42.54j, -12.53 - 29.93j, 4.01 + 17.74j], atol=0.02)


def test_the_truth_relates_the_physical_uplink_and_downlink():
    channel = model(random_phases=True, max_delay=2, ripple_db=1)
    ends, P = channel.front_ends, channel.uplink(0)[0]
    L_t, L_r, F_t, F_r = (np.diag(r[0]) for r in ends.responses(np.array([3 / 128]), 10 / 128))
    a, B = channel.truth.at(3)
    G = L_r @ ends.coupling_rx @ P @ F_t
    assert_allclose(F_r @ P.T @ ends.coupling_tx @ L_t, np.diag(a) @ G.T @ B, atol=1e-12)


def test_antenna_to_antenna_paths_solve_the_circuit():
    channel = model(2, 2, 1, [0], antenna_mismatch_db=-300, coupling_db=-10)
    ends, identity = channel.front_ends, np.eye(4)
    S = ends.scattering
    transmit = np.diagonal((identity - np.linalg.inv(ends.coupling_tx)) @ np.linalg.inv(S))
    receive = np.diagonal(np.linalg.inv(S) @ (identity - np.linalg.inv(ends.coupling_rx)))
    for sender in range(4):
        reflections = np.diag(np.where(identity[sender], transmit, receive))
        waves = S @ np.linalg.solve(identity - reflections @ S, identity[sender])
        assert_allclose(
            channel.measure(250)[0, :, sender], waves * (1 - identity[sender]), atol=1e-9
        )


@pytest.mark.parametrize("taps", [0, 1, 6])
def test_fading_has_unit_power(taps):
    channel = model(taps=taps)
    assert np.mean(np.abs([channel.uplink(i) for i in range(50)]) ** 2) == pytest.approx(
        1, rel=0.06
    )


@pytest.mark.parametrize("rival", [nrc.argos, nrc.neighbour_ls])
@pytest.mark.parametrize("layout", ["grid", "islands"])
def test_rivals_recover_a_diagonal_b_exactly_without_noise(rival, layout):
    array = nrc.AntennaArray.rectangular(3, 4)
    if layout == "islands":
        array = nrc.AntennaArray(array.positions + np.outer(np.arange(12) >= 8, [0, 5, 0]))
    link = nrc.Link(array, occupied_carriers=[-3, 4])
    channel = nrc.ChannelModel(
        link, nrc.Hardware(coupling_db=-300, random_phases=True, max_delay=2)
    )
    calibration = rival(channel.measure(300), array, [-3, 4], reference=5)
    for subcarrier in (-3, 4):
        B = channel.truth.at(subcarrier)[1]
        assert_allclose(calibration.at(subcarrier)[1], B / B[5, 5], atol=1e-9)
    effective = channel.downlink(0) @ nrc.precoding_matrix(channel.uplink(0), calibration)
    assert_allclose(effective[:, [0, 1], [1, 0]], 0, atol=1e-9)
    nrc.precoder(link, calibration=calibration)


@pytest.mark.filterwarnings("ignore:Antenna 7 is left out")
def test_neighbour_ls_beats_argos_in_noise_and_both_leave_out_a_dead_antenna():
    channel = model(8, 8, 2, coupling_db=-300)
    paths, array = channel.measure(30), channel.link.array
    fits = [rival(paths, array) for rival in (nrc.neighbour_ls, nrc.argos)]
    errors = [nrc.calibration_error_db(fit, channel.truth) for fit in fits]
    assert errors[0] < errors[1] - 3
    paths[:, 7] = 0
    assert [rival(paths, array).dead_antennas for rival in (nrc.neighbour_ls, nrc.argos)] == [
        [7],
        [7],
    ]
