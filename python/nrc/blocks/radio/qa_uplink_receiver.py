import numpy as np
from gnuradio import gr_unittest
from gnuradio.nrc.blocks.framework.qa_harness import small_link, source, through, uhd_time
from gnuradio.nrc.blocks.radio.uplink_receiver import uplink_receiver


class qa_uplink_receiver(gr_unittest.TestCase):
    def cut(self, lost):
        """Play a counter with `lost` samples missing in the second uplink, and a new rx_time."""
        link = small_link(echo_gap=0, sounding_period=0)
        gap = link.frame_len + 50
        counter = np.delete(np.arange(4 * link.frame_len), np.arange(gap, gap + lost))
        tags = [(0, "rx_time", uhd_time(3, 0)), (gap, "rx_time", uhd_time(3, (gap + lost) / 2e6))]
        block = uplink_receiver(link)
        frames = through(block, *(source(counter, tags) for _ in range(6)))[0].frames
        return [frame[0].real / link.frame_len for frame in frames.values()], block.events

    def test_an_rx_time_that_agrees_with_the_count_is_no_gap(self):
        assert self.cut(0) == ([0, 1, 2, 3], {})

    def test_an_overflow_costs_only_the_uplink_that_it_hits(self):
        assert self.cut(30) == ([0, 0, 2, 3], {"overflow": 1, "uplink_lost": 1})


if __name__ == "__main__":
    gr_unittest.run(qa_uplink_receiver)
