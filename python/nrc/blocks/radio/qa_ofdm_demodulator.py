import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, noise, small_link, through
from numpy.testing import assert_allclose


class qa_ofdm_demodulator(gr_unittest.TestCase):
    def test_undoes_the_modulator_and_turns_a_delay_into_a_slope(self):
        link, frame = small_link(), noise(0, 5, 24, 6) / 3
        samples = np.array(
            [out.items for out in through(nrc.ofdm_modulator(link), frame_source([frame]))]
        )
        for delay in (-4, 0, 4):
            bursts = [frame_source([np.roll(row, delay)]) for row in samples]
            (out,) = through(nrc.ofdm_demodulator(link), *bursts)
            slope = np.exp(-2j * np.pi * link.subcarriers * delay / 32)
            assert_allclose(out.frames[0], (frame * slope[:, None]).ravel(), atol=1e-5)

    def test_reports_clipping(self):
        bursts, block = 0.1 * noise(0, 2, 80), nrc.ofdm_demodulator(small_link(), ports=1)
        bursts[1, 3] = -1j
        assert list(through(block, frame_source(bursts))[0].frames) == [0, 1]
        assert block.events == {"rx_clipped": 1}


if __name__ == "__main__":
    gr_unittest.run(qa_ofdm_demodulator)
