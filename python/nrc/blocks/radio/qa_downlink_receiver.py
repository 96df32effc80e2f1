import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    downlink_burst,
    noise,
    radio_link,
    source,
    through,
    uhd_time,
)
from gnuradio.nrc.core.waveform import packets
from numpy.testing import assert_allclose


class qa_downlink_receiver(gr_unittest.TestCase):
    def test_follows_beacons_at_any_chunk_size_and_counts_a_missed_one(self):
        link = radio_link()
        heard = 0.002 * noise(0, 4 * link.frame_len + 777)
        for number in (0, 1, 3):
            burst = downlink_burst(link, 40 + number)
            heard[777 + number * link.frame_len :][: len(burst)] += burst
        heard *= np.exp(-2j * np.pi * 8700 / 2e6 * np.arange(len(heard)))
        for chunk in (333, 10_000_000):
            block = nrc.downlink_receiver(link)
            radio = source(heard, [(0, "rx_time", uhd_time(0, 0))])
            control, data = through(block, radio, chunk=chunk)
            assert list(control.frames) == list(data.frames) == [40, 41, 43]
            assert block.events == {"missed_beacon": 1}
            assert_allclose(data.frames[43], packets.encode(link, 0, 43, b"").ravel(), atol=0.06)


if __name__ == "__main__":
    gr_unittest.run(qa_downlink_receiver)
