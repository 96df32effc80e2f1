import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    CHUNKS,
    frame_source,
    noise,
    post,
    radio_link,
    small_link,
    source,
    through,
)
from numpy.testing import assert_allclose


class qa_precoder(gr_unittest.TestCase):
    def setUp(self):
        self.link = small_link()
        self.model = nrc.ChannelModel(self.link, nrc.Hardware(random_phases=True), seed=1)
        self.data = noise(0, 4, 6, 24, 2)

    def precode(self, block, labels=None, frames=range(4), chunk=10_000_000):
        labels = {i: {"frame": n, **(labels or {}).get(n, {})} for i, n in enumerate(frames)}
        estimates = frame_source([self.model.uplink(n) for n in frames], labels)
        (out,) = through(block, frame_source(self.data), estimates, chunk=chunk)
        return out

    def clean(self, out):
        """Whether each frame reaches its users with no interference, by the true downlink."""
        verdicts = []
        for number, frame in out.frames.items():
            heard = np.einsum("fkn,sfn->sfk", self.model.downlink(number), frame.reshape(6, 24, 6))
            gains = heard / self.data[number]
            verdicts.append(bool(np.allclose(gains, abs(gains.mean()), atol=1e-3)))
        return verdicts

    def test_true_calibration_nulls_interference_at_any_chunk_size(self):
        for chunk in CHUNKS:
            out = self.precode(nrc.precoder(self.link, calibration=self.model.truth), chunk=chunk)
            assert self.clean(out) == [True] * 4
            assert all(tags.keys() == {"packet_len", "frame"} for tags in out.tags.values())
            assert_allclose(6 * np.mean(np.abs(out.items) ** 2), 1, rtol=0.15)

    def test_a_tagged_calibration_takes_effect_at_its_frame(self):
        labels = {2: {"calibration": self.model.truth}}
        assert self.clean(self.precode(nrc.precoder(self.link), labels)) == [
            False,
            False,
            True,
            True,
        ]
        assert not any(self.clean(self.precode(nrc.precoder(self.link, follow=False), labels)))

    def test_takes_a_calibration_from_a_message_or_a_file(self):
        block = nrc.precoder(self.link)
        post(block, "calibration", nrc.to_pmt(self.model.truth))
        assert all(self.clean(self.precode(block)))
        with tempfile.TemporaryDirectory() as folder:
            self.model.truth.save(Path(folder) / "cal.npz")
            block = nrc.precoder(self.link, calibration=Path(folder) / "cal.npz")
        assert all(self.clean(self.precode(block)))

    def test_a_frame_with_no_estimate_takes_the_last(self):
        block = nrc.precoder(self.link, calibration=self.model.truth)
        assert self.clean(self.precode(block, frames=[0, 2, 3])) == [True, False, True, True]
        assert block.events == {"stale_estimate": 1}

    def test_switches_change_live_between_frames(self):
        G, data = self.model.uplink(0), self.data[0]
        block, sink = (
            nrc.precoder(self.link, calibration=self.model.truth, uplink=G),
            blocks.vector_sink_c(),
        )
        top, slow = gr.top_block(), blocks.throttle(8, 20_000)
        top.connect(source(data, [(0, "packet_len", data.size)], repeat=True), slow, block, sink)
        top.start(100)
        for change in [lambda: block.set_calibrated(False), lambda: block.set_scheme("mrt"), None]:
            wanted, deadline = block.nitems_written(0) + 3 * 864, time.monotonic() + 30
            while len(sink.data()) < wanted and time.monotonic() < deadline:
                time.sleep(0.01)
            (change or top.stop)()
        top.wait()
        cases = [(self.model.truth, "zf"), (None, "zf"), (None, "mrt")]
        weights = [nrc.precoding_matrix(G, c, scheme=s, power_limit="band") for c, s in cases]
        expected = np.einsum("cfnk,sfk->csfn", weights, data).reshape(3, -1)
        frames = np.reshape(sink.data()[: len(sink.data()) // 864 * 864], (-1, 1, 864))
        misfit = np.abs(frames - expected).max(axis=2)
        assert misfit.min(axis=1).max() < 1e-4
        assert np.all(np.diff(misfit.argmin(axis=1)) >= 0)
        assert set(misfit.argmin(axis=1)) == {0, 1, 2}

    def test_refuses_a_calibration_of_another_link(self):
        truth = self.model.truth
        for link, calibration, cause in [
            (radio_link(), truth, "another array"),
            (
                replace(self.link, array=nrc.AntennaArray.rectangular(1, 6)),
                truth,
                "other positions",
            ),
            (small_link(users=3), truth, "2 users"),
            (small_link(fft_len=64), truth, "another band"),
            (self.link, replace(truth, center_freq=2.4e9), "centre frequency"),
        ]:
            with self.assertRaisesRegex(ValueError, cause):
                nrc.precoder(link, calibration=calibration)


if __name__ == "__main__":
    gr_unittest.run(qa_precoder)
