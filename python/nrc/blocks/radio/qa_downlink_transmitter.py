import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework import notes
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    noise,
    seconds_of,
    small_link,
    through,
    uhd_time,
)
from gnuradio.nrc.core.waveform import beacon, ofdm
from gnuradio.nrc.core.waveform.link import PAD
from numpy.testing import assert_allclose


class qa_downlink_transmitter(gr_unittest.TestCase):
    def send(self, payload_symbols):
        self.link, self.image = small_link(), 0.03j
        note = notes.BaseNote(beacon.Advice(), np.ones(2), np.ones(2), np.full(6, self.image))
        labels = {0: {"radio": notes.to_tag(note), "tx_time": uhd_time(4, 0.5)}}
        self.control = noise(0, self.link.beacon_symbols, 24, 6) / 3
        self.data = noise(1, payload_symbols, 24, 6) / 3
        self.block = nrc.downlink_transmitter(self.link)
        return through(self.block, frame_source([self.control], labels), frame_source([self.data]))

    def test_a_mixer_with_that_image_sends_the_frames_between_zeros(self):
        outs = self.send(7)
        burst = np.array([out.items for out in outs])
        plain = np.pad(ofdm.modulate(self.link, self.control, self.data), [(0, 0), (PAD, PAD)])
        assert_allclose(burst + self.image * burst.conj(), plain, atol=1e-3)
        assert seconds_of(outs[0].tagged("tx_time")[0]) == 4.5

    def test_data_without_their_pilot_symbol_are_refused(self):
        assert not len(self.send(6)[0].items)
        assert self.block.events == {"bad_length": 1}


if __name__ == "__main__":
    gr_unittest.run(qa_downlink_transmitter)
