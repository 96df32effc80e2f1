from gnuradio import gr_unittest
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, small_link, through
from gnuradio.nrc.blocks.radio.payload_decoder import payload_decoder
from gnuradio.nrc.core.waveform import packets


class qa_payload_decoder(gr_unittest.TestCase):
    def test_drops_and_counts_damaged_and_misaddressed_packets(self):
        for modulation in ("qpsk", "16qam", "64qam"):
            link = small_link(modulation=modulation, locked=True)
            users = [0, 0, 1, 0]
            frames = [
                packets.encode(link, user, i, b"packet %d " % i) for i, user in enumerate(users)
            ]
            frames[1][3, 3] *= -1
            block = payload_decoder(link, 0)
            (out,) = through(block, frame_source(frames))
            assert bytes(out.items.tolist()) == b"packet 0 packet 3 "
            assert block.events == {"bad_crc": 2, "packet_lost": 2}


if __name__ == "__main__":
    gr_unittest.run(qa_payload_decoder)
