"""The quick routes through the waveform agree with the plain ones."""

import sys

import numpy as np
import pytest
from gnuradio.nrc.blocks.framework.qa_harness import noise, radio_link, small_link
from gnuradio.nrc.core.radio import images
from gnuradio.nrc.core.waveform import beacon, ofdm
from gnuradio.nrc.core.waveform.modulator import Modulator
from numpy.testing import assert_allclose


@pytest.mark.parametrize("pyfftw", [True, False])
@pytest.mark.parametrize(
    "link",
    [radio_link(), small_link(fft_len=15, cp_len=0, occupied_carriers=[-7, -1, 0, 3, 4])],
    ids=["default", "odd"],
)
def test_the_planned_modulator_is_the_plain_one(link, pyfftw, monkeypatch):
    if not pyfftw:
        monkeypatch.setitem(sys.modules, "pyfftw", None)
    modulator = Modulator(link, 5, link.antennas, pad=3)
    for seed in range(2):
        frames = [noise(seed, n, len(link.subcarriers), link.antennas) for n in (2, 3)]
        assert_allclose(modulator.modulate(*frames), ofdm.modulate(link, *frames, pad=3), atol=1e-6)


@pytest.mark.parametrize("length", [64, 30, 7])
def test_undoing_images_is_its_formula(length):
    samples, ratios = noise(0, 3, length), noise(1, 3) / 20
    expected = samples - ratios[:, None] * samples.conj()
    assert_allclose(images.undo(samples, ratios), expected, atol=1e-6)


@pytest.mark.parametrize("delay", [None, -160, 0, 192])
def test_a_header_survives_the_beacon(delay):
    link = radio_link()
    header = beacon.Header(2**31 - 1, True, beacon.Advice(delay, 0.0625j), fitting=True)
    assert beacon.read_header(link, beacon.beacon_symbols(link, header)) == header


def test_noise_is_not_taken_for_the_beacon_that_is_due():
    link = radio_link()
    assert not any(beacon.read_header(link, each, 7) for each in noise(0, 2000, 4, 96))


def test_a_beacon_too_weak_to_read_is_recognised_by_its_number():
    link, found = radio_link(), []
    for seed in range(100):
        header = beacon.Header(seed, seed % 2 == 1, beacon.Advice())
        received = beacon.beacon_symbols(link, header) + noise(seed, 4, 96)  # 0 dB
        read = beacon.read_header(link, received, seed)
        found.append(read is not None and read[:2] == header[:2])
    assert np.mean(found) > 0.95
