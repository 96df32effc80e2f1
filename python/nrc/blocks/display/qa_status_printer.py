import contextlib
import io
import os
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    post,
    small_link,
    uplink_frames,
)


@contextlib.contextmanager
def printed():
    with contextlib.redirect_stdout(io.StringIO()) as text:
        yield lambda: text.getvalue().splitlines()


class qa_status_printer(gr_unittest.TestCase):
    def test_a_finite_flowgraph_ends_and_its_last_calibration_is_printed(self):
        model = nrc.ChannelModel(small_link())
        frames = uplink_frames(model, [False, True])
        for frame in frames:
            frame[..., 4] *= 0
        top, estimator = gr.top_block(), nrc.estimator(model.link)
        top.connect(frame_source(frames), estimator, blocks.null_sink(gr.sizeof_gr_complex))
        printer = nrc.status_printer("lab", period=100)
        for port in ("status", "calibration"):
            top.msg_connect(estimator, port, printer, port)
        with printed() as lines:
            nrc.run(top, timeout=60)
        (line,) = lines()
        assert line.startswith("lab ")
        assert f"verdict {estimator.calibration.predicted_error_db:.1f} dB" in line
        assert "dead antenna 4" in line

    def test_lines_keep_coming_after_bad_messages_and_no_process_is_left(self):
        top, printer = gr.top_block(), nrc.status_printer(period=0.05)
        report = {"event": "report", "user": 1, "sinr_db": 21.5, "throughput": 2.5e6}
        top.msg_connect(blocks.message_strobe(nrc.to_pmt(report), 20), "strobe", printer, "status")
        post(printer, "status", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [7])))
        post(printer, "status", nrc.to_pmt({"event": "report", "levels_db": "loud"}))
        post(printer, "calibration", nrc.to_pmt(np.eye(2)))
        with printed() as lines:
            top.start()
            deadline = time.monotonic() + 60
            while len(lines()) < 4 and time.monotonic() < deadline:
                time.sleep(0.02)
            child = printer._viewer._child.pid
            top.stop()
            top.wait()
        assert "WARNING Bad message" in "".join(lines()[:-1])
        assert lines()[-1].endswith("user 1: SINR 21.5 dB, 2.50 Mbit/s")
        with self.assertRaises(ProcessLookupError):
            os.kill(child, 0)

    def test_bad_arguments_are_named(self):
        for cause, call in {
            "period": lambda: nrc.status_printer(period=0),
            "name": lambda: nrc.status_printer(small_link()),
            "history": lambda: nrc.user_display(history=-1),
        }.items():
            with self.assertRaisesRegex(ValueError, cause):
                call()


if __name__ == "__main__":
    gr_unittest.run(qa_status_printer)
