import numpy as np
from gnuradio import gr_unittest
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, radio_link, through
from gnuradio.nrc.blocks.radio.equalizer import equalizer
from gnuradio.nrc.core.waveform import packets
from numpy.testing import assert_allclose


class qa_equalizer(gr_unittest.TestCase):
    def test_removes_gain_phase_delay_and_a_slow_turn(self):
        link = radio_link(modulation="64qam")
        sent = packets.encode(link, 1, 0, b"")
        channel = 0.03j * np.exp(0.2j * link.subcarriers + 0.01j * np.arange(41)[:, None])
        (out,) = through(equalizer(link, 1), frame_source([sent * channel]))
        assert_allclose(out.items, sent[1:].ravel(), atol=0.02)


if __name__ == "__main__":
    gr_unittest.run(qa_equalizer)
