import numpy as np
import pmt
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import noise, radio_link, source, through, uhd_time
from gnuradio.nrc.core.waveform import beacon, ofdm, packets, pilots
from numpy.testing import assert_allclose


class qa_user_equipment(gr_unittest.TestCase):
    def test_answers_a_beacon_in_time_and_on_the_base_stations_frequency(self):
        link, offset, start = radio_link(), 1700 / 2e6, 5000
        symbols = [beacon.beacon_symbols(link, 3, False), packets.encode(link, 1, 0, b"hello")]
        burst = ofdm.modulate(link, np.concatenate(symbols)[..., None])[0]
        heard = np.pad(0.3j * burst, (start, 2000))
        heard = heard * np.exp(2j * np.pi * offset * np.arange(len(heard))) + 1e-3 * noise(
            0, len(heard)
        )
        radio = source(heard, [(0, "rx_time", uhd_time(7, 0))])
        answer, payload, _ = through(nrc.user_equipment(link, 1, timing_advance=5), radio)

        assert bytes(payload.items.tolist()) == b"hello"
        seconds = pmt.to_double(pmt.tuple_ref(answer.tagged("tx_time")[3], 1))
        assert_allclose(seconds * link.samp_rate, start + link.uplink_start - 5)
        plain = ofdm.modulate(link, pilots.uplink_frame(link, [1], None))[0]
        turned = (answer.items * plain.conj())[link.symbol_len :].reshape(2, -1).sum(axis=1)
        assert_allclose(
            np.angle(turned[1] / turned[0]) / (2 * np.pi * link.symbol_len), offset, 0.01
        )

    def test_stays_silent_in_noise(self):
        outs = through(nrc.user_equipment(radio_link()), source(0.1 * noise(0, 50_000)))
        assert [len(out.items) for out in outs] == [0, 0, 0]


if __name__ == "__main__":
    gr_unittest.run(qa_user_equipment)
