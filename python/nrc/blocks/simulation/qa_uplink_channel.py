import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    CHUNKS,
    frame_source,
    noise,
    small_link,
    through,
)
from numpy.testing import assert_allclose, assert_array_equal


class qa_uplink_channel(gr_unittest.TestCase):
    def test_applies_each_frames_channel_alike_at_any_chunk_size(self):
        model, sent = nrc.ChannelModel(small_link(), seed=1), noise(0, 3, 10, 24, 2)
        outs = [
            through(nrc.uplink_channel(model, 40), frame_source(sent), chunk=c)[0] for c in CHUNKS
        ]
        G = [model.uplink(frame) for frame in range(3)]
        left = outs[0].items - 100 * np.einsum("tfnk,tsfk->tsfn", G, sent).ravel()
        assert_allclose(np.mean(np.abs(left) ** 2), 1, rtol=0.1)
        for out in outs[1:]:
            assert_array_equal(out.items, outs[0].items)


if __name__ == "__main__":
    gr_unittest.run(qa_uplink_channel)
