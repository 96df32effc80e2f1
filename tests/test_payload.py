"""From bytes to symbols, through an equaliser, and back."""

import numpy as np
import pytest
from gnuradio.nrc.blocks.framework.qa_harness import radio_link, small_link
from gnuradio.nrc.core.radio.events import Events
from gnuradio.nrc.core.stations.payload import PayloadReader, PayloadSender
from gnuradio.nrc.core.waveform import equalization, packets
from numpy.testing import assert_allclose


def test_the_equaliser_removes_gain_phase_delay_and_a_slow_turn():
    link = radio_link(modulation="64qam")
    data = packets.encode(link, 1, 0, b"")
    sent = np.concatenate([packets.downlink_pilot(link, 1)[None], data])
    channel = 0.03j * np.exp(0.2j * link.subcarriers + 0.01j * np.arange(41)[:, None])
    received = (sent * channel).astype(np.complex64)
    assert_allclose(equalization.equalize(link, 1, received), data, atol=0.02)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
def test_damaged_and_misaddressed_packets_are_dropped_and_counted(modulation):
    link, events = small_link(modulation=modulation), Events()
    frames = [packets.encode(link, user, i, b"%d" % i) for i, user in enumerate([0, 0, 1, 0])]
    frames[1][3, 3] *= -1
    reader = PayloadReader(link, 0, events)
    assert [reader.read(frame, 0) for frame in frames] == [b"0", None, None, b"3"]
    assert events.counts == {"bad_crc": 2, "packet_lost": 2}


def test_a_users_bytes_wait_until_it_can_be_reached():
    link = small_link()
    sender = PayloadSender(link)
    sender.waiting = [bytearray(b"first"), bytearray(b"second")]
    frames = [sender.frame(np.array([True, i == 2])) for i in range(3)]
    assert [packets.decode(link, 0, f[..., 0])[1] for f in frames] == [b"first", b"", b""]
    assert [packets.decode(link, 1, f[..., 1])[1] for f in frames] == [b"", b"", b"second"]
