import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, noise, small_link, through
from numpy.testing import assert_allclose


class qa_downlink_channel(gr_unittest.TestCase):
    def test_applies_a_g_transposed_b_and_adds_unit_noise(self):
        model, sent = nrc.ChannelModel(small_link(), seed=1), noise(0, 50, 24, 6)
        (out,) = through(nrc.downlink_channel(model, 40), frame_source([sent], {0: {"frame": 7}}))
        H = []
        for G, subcarrier in zip(model.uplink(7), model.link.subcarriers, strict=True):
            a, B = model.truth.at(subcarrier)
            H.append(np.diag(a) @ G.T @ B)
        left = out.frames[7] - 100 * np.einsum("fkn,sfn->sfk", H, sent).ravel()
        assert_allclose(np.mean(np.abs(left) ** 2), 1, rtol=0.1)


if __name__ == "__main__":
    gr_unittest.run(qa_downlink_channel)
