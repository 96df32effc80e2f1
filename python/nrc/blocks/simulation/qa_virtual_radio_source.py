import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import small_link, through
from numpy.testing import assert_allclose, assert_array_equal


class qa_virtual_radio_source(gr_unittest.TestCase):
    def test_tags_every_port_after_a_start_an_overflow_and_a_retune(self):
        faults = [("overflow", 0.0025, None, 0.001), ("retune", 0.0065)]
        radio = nrc.VirtualRadio(small_link(), duration=0.01, faults=faults)
        for out in through(nrc.virtual_radio_source(radio)):
            assert len(out.items) == 20_000 - 2000
            assert list(out.tags) == [0, 5000, 10_000]
            values = [
                {key: nrc.from_pmt(v) for key, v in tags.items()} for tags in out.tags.values()
            ]
            times = np.array([sum(tags["rx_time"]) for tags in values])
            assert_allclose((times - times[0]) * 2e6, [0, 7000, 12_000], atol=1e-3)
            assert [tags["rx_freq"] for tags in values] == [3.5e9, 3.5e9, 3.501e9]
            assert {tags["rx_rate"] for tags in values} == {2e6}

    def test_quantises(self):
        radio = nrc.VirtualRadio(small_link(), snr_db=-10, bits=6, duration=0.002)
        levels = through(nrc.virtual_radio_source(radio, user=0))[0].items.view(float) * 32
        assert_array_equal(levels, np.round(levels))
        assert levels.std() > 1


if __name__ == "__main__":
    gr_unittest.run(qa_virtual_radio_source)
