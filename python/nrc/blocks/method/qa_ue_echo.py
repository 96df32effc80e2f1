import numpy as np
from gnuradio import gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, noise, small_link, through
from numpy.testing import assert_allclose, assert_array_equal


class qa_ue_echo(gr_unittest.TestCase):
    def test_echoes_the_conjugate_at_a_fixed_gain_in_either_order(self):
        for order, step in [("forward", 1), ("reverse", -1)]:
            link = small_link(echo_order=order, echo_gain=3)
            heard = [level * noise(0, link.beacon_symbols + 6, 24, 2) for level in (1, 100)]
            (out,) = through(nrc.ue_echo(link), frame_source(heard))
            for frame, pilot in zip(out.frames.values(), heard, strict=True):
                assert_allclose(frame.reshape(-1, 24, 2)[3:], 3 * pilot[-6:][::step].conj(), 1e-6)

    def test_uplink_pilots_are_orthogonal_and_follow_a_blank(self):
        link = small_link(users=3)
        (out,) = through(nrc.ue_echo(link), frame_source([noise(0, link.beacon_symbols, 24, 3)]))
        frame = out.frames[0].reshape(4, 24, 3)
        assert not frame[0].any()
        for pilot in frame[1:].swapaxes(0, 1):
            assert_allclose(pilot.conj().T @ pilot, 3 * np.eye(3), atol=1e-5)

    def test_one_user_sends_its_part_of_what_all_send(self):
        link = small_link()
        heard = noise(0, link.beacon_symbols + 6, 24, 2)
        (both,) = through(nrc.ue_echo(link), frame_source([heard]))
        (one,) = through(nrc.ue_echo(link, user=1), frame_source([heard[..., 1]]))
        assert_array_equal(one.items, both.items[1::2])


if __name__ == "__main__":
    gr_unittest.run(qa_ue_echo)
