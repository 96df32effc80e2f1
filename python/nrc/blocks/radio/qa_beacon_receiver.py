import numpy as np
import pmt
from gnuradio import gr_unittest
from gnuradio.nrc.blocks.framework.qa_harness import noise, radio_link, source, through, uhd_time
from gnuradio.nrc.blocks.radio.beacon_receiver import beacon_receiver
from gnuradio.nrc.core.waveform import beacon, ofdm
from numpy.testing import assert_allclose


class qa_beacon_receiver(gr_unittest.TestCase):
    def test_follows_beacons_at_any_chunk_size_and_counts_a_missed_one(self):
        link = radio_link()
        heard = 0.01 * noise(0, 4 * link.frame_len + 777)
        for number in (0, 1, 3):
            burst = ofdm.modulate(link, beacon.beacon_symbols(link, 40 + number, False)[..., None])[
                0
            ]
            heard[777 + number * link.frame_len :][: len(burst)] += burst
        heard *= np.exp(-2j * np.pi * 4500 / 2e6 * np.arange(len(heard)))
        for chunk in (333, 10_000_000):
            block = beacon_receiver(link)
            control, payload = through(
                block, source(heard, [(0, "rx_time", uhd_time(0, 0))]), chunk=chunk
            )
            assert list(control.frames) == list(payload.frames) == [40, 41, 43]
            assert block.events == {"missed_beacon": 1}
            assert_allclose(pmt.to_double(control.tagged("frequency_offset")[43]), -4500, atol=10)


if __name__ == "__main__":
    gr_unittest.run(qa_beacon_receiver)
