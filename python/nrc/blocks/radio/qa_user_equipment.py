import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    downlink_burst,
    noise,
    radio_link,
    seconds_of,
    source,
    through,
    uhd_time,
)
from gnuradio.nrc.core.waveform import ofdm, pilots
from numpy.testing import assert_allclose


class qa_user_equipment(gr_unittest.TestCase):
    def test_answers_a_beacon_in_time_and_on_the_base_stations_frequency(self):
        link, offset, start = radio_link(), 1700 / 2e6, 5000
        heard = np.pad(0.3j * downlink_burst(link, 3, 72, 1, b"hello"), (start, 2000))
        heard = heard * np.exp(2j * np.pi * offset * np.arange(len(heard)))
        radio = source(heard + 1e-3 * noise(0, len(heard)), [(0, "rx_time", uhd_time(7, 0))])
        answer, payload, _ = through(nrc.user_equipment(link, 1, timing_advance=5), radio)

        assert bytes(payload.items.tolist()) == b"hello"
        began = round((seconds_of(answer.tagged("tx_time")[3]) - 7) * link.samp_rate)
        blank = start + link.blank_start - 5 - 72 - began
        plain = ofdm.modulate(link, pilots.uplink_frame(link, [1], None))[0]
        products = answer.items[blank:][: len(plain)] * plain.conj()
        turned = products[link.symbol_len :].reshape(2, -1).sum(axis=1)
        assert_allclose(np.abs(turned).sum(), np.vdot(plain, plain).real, 0.05)
        assert_allclose(
            np.angle(turned[1] / turned[0]) / (2 * np.pi * link.symbol_len), offset, 0.01
        )

    def test_answers_before_the_data_have_come(self):
        link = radio_link()
        heard = np.pad(downlink_burst(link, 0), (0, link.frame_len))[: link.frame_len]
        beacon = downlink_burst(link, 1)[: link.beacon_symbols * link.symbol_len]
        radio = source(np.concatenate([np.zeros(99), heard, beacon]))
        answer, _, data = through(nrc.user_equipment(link), radio)
        assert (list(answer.frames), list(data.frames)) == ([0, 1], [0])

    def test_stays_silent_in_noise(self):
        outs = through(nrc.user_equipment(radio_link()), source(0.1 * noise(0, 50_000)))
        assert [len(out.items) for out in outs] == [0, 0, 0]


if __name__ == "__main__":
    gr_unittest.run(qa_user_equipment)
