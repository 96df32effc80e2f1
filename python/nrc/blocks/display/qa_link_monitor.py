import numpy as np
from gnuradio import gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    listen,
    noise,
    small_link,
    through,
)
from numpy.testing import assert_allclose


class qa_link_monitor(gr_unittest.TestCase):
    def test_scores_match_the_closed_forms_for_qpsk_in_noise(self):
        link, snr_db = small_link(), np.array([7.0, 20.0])
        sent = np.random.default_rng(0).choice(link.constellation, (2, 200, 24, 2))
        received = (sent + noise(1, *sent.shape) * 10 ** (-snr_db / 20)) * [0.01, 30]
        top, monitor = gr.top_block(), nrc.link_monitor(link)
        reports = listen(top, monitor, "report")
        (out,) = through(monitor, frame_source(received), frame_source(sent), top=top)
        summary = monitor.summary()
        assert_allclose(summary["sinr_db"], snr_db, atol=0.2)
        assert_allclose(summary["evm_percent"], 100 * 10 ** (-snr_db / 20), rtol=0.03)
        # 2 Q(x) - Q(x)^2, with x^2 the SNR.
        assert_allclose(
            np.divide(summary["symbol_errors"], summary["symbols"]), [0.025, 0], atol=0.005
        )
        assert [nrc.from_pmt(report)["frame"] for report in reports()] == [0, 1]
        assert np.abs(out.items[1::2] - sent[..., 1].ravel()).max() < 0.5

    def test_a_turned_constellation_counts_as_errors(self):
        link = small_link()
        sent, monitor = (
            np.random.default_rng(0).choice(link.constellation, (6, 24, 2)),
            nrc.link_monitor(link),
        )
        through(monitor, frame_source([sent * [1, 1j]]), frame_source([sent]))
        assert monitor.summary()["symbol_errors"] == [0, 144]


if __name__ == "__main__":
    gr_unittest.run(qa_link_monitor)
