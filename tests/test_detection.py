import numpy as np
import pytest
import scipy.io
from gnuradio import nrc
from gnuradio.nrc.blocks.framework.qa_harness import noise

# IEEE 802.11's long training symbol, on subcarriers -26 to 26.
SIGNS = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"


def long_training_sequence():
    bins = np.zeros(64)
    bins[np.arange(-26, 27)] = ["-0+".index(sign) - 1 for sign in SIGNS]
    symbol = np.fft.ifft(bins)
    return np.concatenate([symbol[32:], symbol, symbol])


def test_finds_both_users_in_the_real_captures(data):
    paths = sorted((data / "renew").glob("*.mat"))
    for path, start in zip(paths, [78, 78, 75, 75, 73], strict=True):
        (samples,) = [v for k, v in scipy.io.loadmat(path).items() if k.startswith("rx_vec")]
        found = nrc.find_bursts(samples, long_training_sequence())
        assert found == pytest.approx([start, start + 160], abs=2)


@pytest.mark.parametrize("antennas", [1, 8])
def test_finds_a_burst_at_0_db_and_nothing_in_noise(antennas):
    sequence, samples = long_training_sequence(), noise(antennas, antennas, 200_000)
    assert nrc.find_bursts(samples, sequence) == []
    assert nrc.find_bursts(0 * samples, sequence) == []
    samples[:, 5000:5160] += 1j * sequence / sequence.std()
    assert nrc.find_bursts(samples, sequence) == [5000]
