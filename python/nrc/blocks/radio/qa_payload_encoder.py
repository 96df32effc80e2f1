import pmt
from gnuradio import blocks, gr_unittest
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, noise, small_link, through
from gnuradio.nrc.blocks.radio.payload_encoder import payload_encoder
from gnuradio.nrc.core.waveform import packets


class qa_payload_encoder(gr_unittest.TestCase):
    def test_a_users_bytes_wait_until_it_is_heard(self):
        link = small_link()
        labels = {i: {"heard": pmt.init_u8vector(2, [1, i >= 2])} for i in range(3)}
        block, clock = payload_encoder(link), frame_source(noise(0, 3, 24, 6, 2), labels)
        block._waiting = [bytearray(b"first"), bytearray(b"second")]
        (out,) = through(block, clock, blocks.vector_source_b([]), blocks.vector_source_b([]))
        frames = [frame.reshape(7, 24, 2)[1:] for frame in out.frames.values()]
        assert [packets.decode(link, 0, f[..., 0])[1] for f in frames] == [b"first", b"", b""]
        assert [packets.decode(link, 1, f[..., 1])[1] for f in frames] == [b"", b"", b"second"]


if __name__ == "__main__":
    gr_unittest.run(qa_payload_encoder)
