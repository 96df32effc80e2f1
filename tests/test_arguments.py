"""Bad arguments raise ValueError by name, and absurd sizes do so before any allocation."""

import numpy as np
import pytest
from gnuradio import nrc
from support import model

CHANNEL = model()
LINK, ARRAY, S = CHANNEL.link, CHANNEL.link.array, CHANNEL.sound()
HUGE = np.broadcast_to(np.complex64(1), (8000, 1000, 100))

CASES = [
    ("rows", lambda: nrc.AntennaArray.rectangular(0, 4)),
    ("antennas.*1024", lambda: nrc.AntennaArray.rectangular(10**6, 10**6)),
    ("spacing", lambda: nrc.AntennaArray.rectangular(2, 2, -1)),
    ("positions", lambda: nrc.AntennaArray([[0, 0], [1, np.nan]])),
    ("positions", lambda: nrc.AntennaArray([[0, 0], [1]])),
    ("same point", lambda: nrc.AntennaArray([[0, 0], [0, 0]])),
    ("scattering", lambda: nrc.AntennaArray(ARRAY.positions, np.eye(3))),
    ("uplink", lambda: nrc.Sounding(S.uplink[0], S.echo, S.pilot)),
    ("uplink", lambda: nrc.Sounding(S.uplink.swapaxes(1, 2), S.echo, S.pilot)),
    ("uplink.*limit", lambda: nrc.Sounding(HUGE, S.echo, S.pilot)),
    ("echo", lambda: nrc.Sounding(S.uplink, S.echo[1:], S.pilot)),
    ("echo.*NaN", lambda: nrc.Sounding(S.uplink, S.echo * np.nan, S.pilot)),
    ("pilot.*divide it by 4", lambda: nrc.Sounding(S.uplink, S.echo, 4 * S.pilot)),
    ("subcarriers", lambda: nrc.Sounding(S.uplink, S.echo, S.pilot, [1] * 10)),
    ("subcarriers", lambda: nrc.Sounding(S.uplink, S.echo, S.pilot, np.arange(10) * 15e3)),
    ("gain", lambda: nrc.Sounding(S.uplink, S.echo, S.pilot, gain=0)),
    ("sounding", lambda: nrc.estimate([], ARRAY)),
    ("sounding", lambda: nrc.estimate("file.npz", ARRAY)),
    ("sounding", lambda: nrc.estimate([S, model(users=3).sound()], ARRAY)),
    ("array", lambda: nrc.estimate(S, nrc.AntennaArray.rectangular(2, 2))),
    ("method", lambda: nrc.estimate(S, ARRAY, "best")),
    ("sparsity", lambda: nrc.estimate(S, ARRAY, sparsity=1)),
    ("group", lambda: nrc.estimate(S, ARRAY, "iterative", group=0)),
    ("scheme", lambda: nrc.precoding_matrix(S.uplink, scheme="mmse")),
    ("uplink.*limit", lambda: nrc.precoding_matrix(HUGE)),
    ("subcarriers", lambda: nrc.precoding_matrix(S.uplink[:3], CHANNEL.truth)),
    ("another array", lambda: nrc.precoding_matrix(S.uplink[:, :8], CHANNEL.truth)),
    ("another band", lambda: CHANNEL.truth.at(99)),
    ("measurements", lambda: nrc.argos(np.ones((3, 3)), ARRAY)),
    ("users", lambda: nrc.Link(ARRAY, users=17)),
    ("occupied_carriers", lambda: nrc.Link(ARRAY, occupied_carriers=[64])),
    ("modulation", lambda: nrc.Link(ARRAY, modulation="8psk")),
    ("frame.*limit", lambda: nrc.Link(ARRAY, fft_len=8192, data_symbols=10_000)),
    ("channels", lambda: nrc.ChannelModel(LINK, channels=np.ones((10, 8, 4)))),
    ("kind", lambda: nrc.VirtualRadio(LINK, faults=[("flood",)])),
    ("link", lambda: nrc.estimator(ARRAY)),
    ("save_path", lambda: nrc.estimator(LINK, save_path="nowhere/cal.npz")),
    ("user", lambda: nrc.user_equipment(LINK, 4)),
    (
        "data_symbols",
        lambda: nrc.base_station(nrc.Link(ARRAY, fft_len=8, cp_len=2, data_symbols=1)),
    ),
]


@pytest.mark.parametrize(("cause", "call"), CASES, ids=[cause for cause, _ in CASES])
def test_is_refused_by_name(cause, call):
    with pytest.raises(ValueError, match=cause):
        call()
