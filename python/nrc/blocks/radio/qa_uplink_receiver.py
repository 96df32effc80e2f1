import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import noise, small_link, source, through, uhd_time
from gnuradio.nrc.core.waveform import ofdm
from numpy.testing import assert_allclose


class qa_uplink_receiver(gr_unittest.TestCase):
    def cut(self, lost):
        """Play uplinks at levels 1 to 4, with `lost` samples missing in the second."""
        link = small_link(echo_gap=0, sounding_period=0)
        frame = noise(0, link.uplink_symbols(False), 24, 6) / 9
        burst, blank = ofdm.modulate(link, frame), link.blank_start - link.uplink_start
        heard = np.zeros((6, 4, link.frame_len), complex)
        heard[..., blank : blank + burst.shape[1]] = burst[:, None] * np.arange(1, 5)[:, None]
        gap = link.frame_len + blank + 50
        heard = np.delete(heard.reshape(6, -1), np.arange(gap, gap + lost), axis=1)
        tags = [(0, "rx_time", uhd_time(3, 0)), (gap, "rx_time", uhd_time(3, (gap + lost) / 2e6))]
        block = nrc.uplink_receiver(link)
        frames = through(block, *(source(stream, tags) for stream in heard))[0].frames
        levels = [np.vdot(frame, each) / np.vdot(frame, frame) for each in frames.values()]
        return levels, block.events

    def test_an_rx_time_that_agrees_with_the_count_is_no_gap(self):
        levels, events = self.cut(0)
        assert_allclose(levels, [1, 2, 3, 4], 0.01)
        assert events == {}

    def test_an_overflow_costs_only_the_uplink_that_it_hits(self):
        levels, events = self.cut(30)
        assert_allclose(levels, [1, 0, 3, 4], 0.01)
        assert events == {"overflow": 1, "uplink_lost": 1}


if __name__ == "__main__":
    gr_unittest.run(qa_uplink_receiver)
