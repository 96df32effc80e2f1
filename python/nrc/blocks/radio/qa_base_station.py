import numpy as np
import pmt
from gnuradio import blocks, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    listen,
    noise,
    radio_link,
    small_link,
    source,
    through,
    uhd_time,
)
from gnuradio.nrc.core.waveform.link import PAD
from gnuradio.nrc.flowgraphs.radio_link import RadioLink
from numpy.testing import assert_allclose, assert_array_equal


class qa_base_station(gr_unittest.TestCase):
    def test_bursts_are_timed_from_rx_time_and_come_out_whole(self):
        link = small_link(echo_gap=0)
        start = [(0, "rx_time", uhd_time(1_800_000_000, 0.75)), (0, "rx_rate", link.samp_rate)]
        heard = 3 * link.frame_len - link.uplink_start
        radios = [source(0.01 * noise(port, heard), start) for port in range(6)]
        payloads = [blocks.vector_source_b([1, 2, 3]) for _ in range(2)]
        outs = through(nrc.base_station(link, background=False), *radios, *payloads)
        assert len({len(out.items) for out in outs}) == 1
        assert list(outs[0].frames) == [0, 1, 2]
        for frame, time_tag in outs[0].tagged("tx_time").items():
            assert pmt.to_uint64(pmt.tuple_ref(time_tag, 0)) == 1_800_000_000
            samples = (pmt.to_double(pmt.tuple_ref(time_tag, 1)) - 0.75) * link.samp_rate
            assert_allclose(samples, (frame + 2) * link.frame_len - link.uplink_start - PAD)
        for burst in outs[0].frames.values():
            assert not burst[:40].any()
            assert not burst[-48:].any()

    def test_calibrates_and_delivers_each_users_bytes(self):
        link = radio_link(modulation="16qam")
        payloads = [np.random.default_rng(user).bytes(9000) for user in range(2)]
        top = RadioLink(nrc.VirtualRadio(link, duration=0.12, seed=2), payloads)
        statuses, calibrations = (listen(top, top.base, port) for port in ("status", "calibration"))
        nrc.run(top, 100)
        assert top.received() == payloads
        assert "calibrated" in [nrc.from_pmt(status)["event"] for status in statuses()]
        assert_array_equal(nrc.from_pmt(calibrations()[-1]).matrices, top.base.calibration.matrices)

    def test_its_log_level_and_cores_can_be_set(self):
        station = nrc.base_station(small_link())
        station.set_log_level("error")
        assert station.log_level() == "error"
        station.set_processor_affinity([0, 1])
        assert station.processor_affinity() == [0, 1]
        station.unset_processor_affinity()
        assert station.processor_affinity() == []


if __name__ == "__main__":
    gr_unittest.run(qa_base_station)
