import numpy as np
from gnuradio import blocks, filter, gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    listen,
    noise,
    small_link,
    source,
    through,
)
from numpy.testing import assert_allclose

FRAME, SYMBOL = 6 * 24 * 2, 24 * 2


def qpsk(frames, seed=0):
    return np.random.default_rng(seed).choice(small_link().constellation, (frames, 6, 24, 2))


def slips(received, sent, between=None, port=0):
    """The monitor's out_of_step messages, with a stock block before one input's framing."""
    top, monitor = gr.top_block(), nrc.link_monitor(small_link())
    status, framed = listen(top, monitor, "status"), []
    for i, items in enumerate([received, sent]):
        framed.append(blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, FRAME, "packet_len"))
        top.connect(source(items), *([between] if between and i == port else []), framed[-1])
    through(monitor, *framed, top=top)
    return [m for m in map(nrc.from_pmt, status()) if m["event"] == "out_of_step"]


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

    def test_a_stock_delay_on_either_input_is_named(self):
        sent = qpsk(8)
        received = sent + 0.2 * noise(1, *sent.shape)
        for items, words in [
            (1, "1 item"),
            (7, "7 items"),
            (SYMBOL, "1 symbol (48 items)"),
            (3 * FRAME, "3 frames (864 items)"),
        ]:
            for port, late in enumerate(["received", "sent"]):
                found = slips(received, sent, blocks.delay(gr.sizeof_gr_complex, items), port)
                assert {m["items"] for m in found} == {-items if port else items}
                assert f"the {late} input is {words} behind" in found[-1]["detail"]

    def test_a_stock_filters_delay_is_found_on_an_uncalibrated_link_too(self):
        sent, taps = qpsk(4), filter.firdes.low_pass(1, 1, 0.3, 0.1)
        turns = np.exp(1j * np.angle(noise(2, 4, 1, 24, 2)))
        for received in (sent, sent * turns):
            found = slips(received, sent, filter.fir_filter_ccf(1, taps))
            assert found[-1]["items"] == len(taps) // 2

    def test_clean_symbols_of_another_source_are_named(self):
        (found,) = slips(qpsk(8, seed=1), qpsk(8))
        assert found["items"] is None
        assert "different sources" in found["detail"]

    def test_a_link_that_is_merely_poor_is_not_out_of_step(self):
        sent = qpsk(8)
        repeating = np.resize(sent.ravel()[:50], sent.shape)
        for received, data in [
            (-sent, sent),
            (1j * repeating, repeating),
            (sent[..., ::-1], sent),  # each user hears only the other
            (sent[..., [1, 1]] * [1, 0], sent),
            (np.einsum("...k,fjk->...j", sent, noise(3, 1, 2, 2)) * 1j, sent),
            (noise(4, *sent.shape), sent),
            (0 * sent, sent),
        ]:
            assert slips(received, data) == []


if __name__ == "__main__":
    gr_unittest.run(qa_link_monitor)
