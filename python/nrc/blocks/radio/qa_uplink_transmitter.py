import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework import notes
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    noise,
    radio_link,
    through,
    uhd_time,
)
from gnuradio.nrc.core.stations.transmitters import Answer
from gnuradio.nrc.core.waveform import ofdm, pilots


class qa_uplink_transmitter(gr_unittest.TestCase):
    def echo_db(self, link):
        """The level at which a pilot that was heard at -30 dB goes back."""
        frame = pilots.uplink_frame(link, [0], noise(0, 8, 96, 1) * 10**-1.5)
        note = notes.to_tag(notes.UserNote(Answer(False, 0, 0, 0.0, 0j)))
        frames = frame_source([frame], {0: {"radio": note, "tx_time": uhd_time(0, 0)}})
        (out,) = through(nrc.uplink_transmitter(link), frames)
        assert not out.items[:40].any()
        assert not out.items[-48:].any()
        sent = ofdm.demodulate(link, out.items[None, : len(frame) * link.symbol_len])
        return 10 * np.log10(np.mean(np.abs(sent[3:]) ** 2))

    def test_the_echo_is_as_strong_as_the_pilots(self):
        assert abs(self.echo_db(radio_link())) < 0.6

    def test_a_given_echo_gain_holds(self):
        assert abs(self.echo_db(radio_link(echo_gain=10)) + 10) < 0.3


if __name__ == "__main__":
    gr_unittest.run(qa_uplink_transmitter)
