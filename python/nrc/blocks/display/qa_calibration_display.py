from gnuradio import blocks, gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import listen, small_link


class qa_calibration_display(gr_unittest.TestCase):
    def test_a_loop_of_messages_does_not_keep_a_finite_flowgraph_alive(self):
        model = nrc.ChannelModel(small_link())
        top, estimator = gr.top_block(), nrc.estimator(model.link)
        top.connect(
            nrc.pilot_transmitter(model.link, 3),
            nrc.downlink_channel(model, 30),
            nrc.ue_echo(model.link),
            nrc.uplink_channel(model, 30),
            estimator,
            blocks.null_sink(gr.sizeof_gr_complex),
        )
        display = nrc.calibration_display()
        for port in ("status", "calibration"):
            top.msg_connect(estimator, port, display, port)
        top.msg_connect(display, "reset", estimator, "reset")
        requests = listen(top, display, "request")
        nrc.run(top, timeout=20)
        assert {port for _, port, _ in display._mailbox.collect()} == {"status", "calibration"}
        assert requests() == []


if __name__ == "__main__":
    gr_unittest.run(qa_calibration_display)
