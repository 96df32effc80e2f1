import pmt
from gnuradio import gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    listen,
    noise,
    small_link,
    source,
    through,
    uhd_time,
)


class qa_virtual_radio_sink(gr_unittest.TestCase):
    def send(self, tags):
        """Return the sink's events, and the codes that it sent as a USRP would."""
        top, sink = gr.top_block(), nrc.virtual_radio_sink(nrc.VirtualRadio(small_link()), user=0)
        messages = listen(top, sink, "async_msgs")
        through(sink, source(0.1 * noise(0, 200), tags), top=top)
        codes = [
            pmt.dict_ref(pmt.cdr(m), pmt.intern("event_code"), pmt.PMT_NIL) for m in messages()
        ]
        return set(sink.events), [str(pmt.car(code)) for code in codes]

    def test_takes_a_timely_burst_and_rejects_a_late_one(self):
        length = (0, "packet_len", 200)
        assert self.send([length, (0, "tx_time", uhd_time(10**6, 0))]) == (set(), ["burst_ack"])
        assert self.send([length, (0, "tx_time", uhd_time(0, 0))]) == (
            {"late_burst"},
            ["time_error"],
        )

    def test_rejects_badly_tagged_bursts(self):
        timely = (0, "tx_time", uhd_time(10**6, 0))
        assert self.send([timely]) == ({"untagged"}, [])
        assert self.send([timely, (0, "packet_len", pmt.from_uint64(200))]) == ({"bad_length"}, [])
        assert self.send([(0, "packet_len", 200)]) == ({"bad_tag"}, [])
        assert self.send([(0, "packet_len", 200), (0, "tx_time", 1e6)]) == ({"bad_tag"}, [])
        cut_short = [timely, (0, "packet_len", 200), (100, "packet_len", 200)]
        assert self.send(cut_short) == ({"short_frame"}, ["underflow"])


if __name__ == "__main__":
    gr_unittest.run(qa_virtual_radio_sink)
