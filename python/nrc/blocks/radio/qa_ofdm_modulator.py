import numpy as np
import pmt
from gnuradio import blocks, digital, fft, gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    noise,
    small_link,
    through,
    uhd_time,
)
from numpy.testing import assert_allclose


class qa_ofdm_modulator(gr_unittest.TestCase):
    def test_agrees_with_stock_fft_and_cyclic_prefixer(self):
        link, frame = small_link(backoff_db=20), noise(0, 10, 24, 6) / 6**0.5
        outs = through(nrc.ofdm_modulator(link), frame_source([frame]))
        for antenna, out in enumerate(outs):
            grid = np.zeros((10, 32), complex)
            grid[:, link.subcarriers + 16] = frame[..., antenna]
            top, sink = gr.top_block(), blocks.vector_sink_c()
            top.connect(
                blocks.vector_source_c(grid.ravel().tolist(), vlen=32),
                fft.fft_vcc(32, False, [], True),
                digital.ofdm_cyclic_prefixer(32, 40),
                sink,
            )
            top.run()
            assert_allclose(out.items, 0.1 * (6 / 24) ** 0.5 * np.array(sink.data()), atol=1e-6)
        assert_allclose(np.mean([np.abs(out.items) ** 2 for out in outs]), 0.01, rtol=0.1)

    def test_joins_inputs_into_one_burst_tagged_on_the_first_port(self):
        first = frame_source([noise(0, 2, 24, 6) / 3], {0: {"tx_time": uhd_time(9, 0.5)}})
        outs = through(
            nrc.ofdm_modulator(small_link(), inputs=2),
            first,
            frame_source([noise(1, 3, 24, 6) / 3]),
        )
        assert [len(out.items) for out in outs] == [200] * 6
        assert pmt.equal(outs[0].tagged("tx_time")[0], uhd_time(9, 0.5))
        assert not any(out.tags for out in outs[1:])

    def test_limits_peaks_and_says_so(self):
        block = nrc.ofdm_modulator(small_link(), ports=1)
        (out,) = through(block, frame_source([20 * noise(0, 4, 24)]))
        assert 0.9 < np.abs(out.items).max() < 1
        assert block.events == {"tx_limited": 1}


if __name__ == "__main__":
    gr_unittest.run(qa_ofdm_modulator)
