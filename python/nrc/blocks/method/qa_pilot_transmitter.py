import numpy as np
import pmt
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    CHUNKS,
    frame_source,
    noise,
    post,
    small_link,
    through,
    uhd_time,
)
from numpy.testing import assert_allclose


class qa_pilot_transmitter(gr_unittest.TestCase):
    def test_sounds_periodically_with_a_unitary_pilot(self):
        link = small_link(sounding_period=3)
        for chunk in CHUNKS:
            (out,) = through(nrc.pilot_transmitter(link, frames=5), chunk=chunk)
            frames = [frame.reshape(-1, 24, 6) for frame in out.frames.values()]
            assert [len(frame) - link.beacon_symbols for frame in frames] == [6, 0, 0, 6, 0]
            assert all(tags.keys() == {"packet_len", "frame"} for tags in out.tags.values())
            for pilot in frames[3][-6:].swapaxes(0, 1):
                assert_allclose(pilot.conj().T @ pilot, np.eye(6), atol=1e-6)

    def test_sounds_once_on_request(self):
        link = small_link(sounding_period=0)
        block = nrc.pilot_transmitter(link, frames=3)
        post(block, "request", pmt.PMT_T)
        lengths = [
            len(frame) // 144 - link.beacon_symbols for frame in through(block)[0].frames.values()
        ]
        assert lengths == [6, 0, 0]

    def test_follows_a_clock(self):
        labels = {1: {"sounding": True, "tx_time": uhd_time(5, 0.25)}}
        clock = frame_source(noise(0, 2, 24, 6, 2), labels)
        (out,) = through(nrc.pilot_transmitter(small_link(), clocked=True), clock)
        assert len(out.frames[1]) - len(out.frames[0]) == 6 * 144
        assert pmt.equal(out.tagged("tx_time")[1], uhd_time(5, 0.25))


if __name__ == "__main__":
    gr_unittest.run(qa_pilot_transmitter)
