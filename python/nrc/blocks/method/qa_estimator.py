import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import (
    frame_source,
    listen,
    noise,
    small_link,
    through,
    uplink_frames,
)
from numpy.testing import assert_allclose


class qa_estimator(gr_unittest.TestCase):
    def setUp(self):
        self.link = small_link()
        self.hardware = nrc.Hardware(random_phases=True)
        self.model = nrc.ChannelModel(self.link, self.hardware, seed=1)

    def calibrations(self, frames, labels=None, **options):
        top, self.block = gr.top_block(), nrc.estimator(self.link, **options)
        messages = listen(top, self.block, "calibration")
        (self.out,) = through(self.block, frame_source(frames, labels), top=top)
        return [nrc.from_pmt(message) for message in messages()]

    def error(self, calibration, truth=None):
        return nrc.calibration_error_db(calibration, truth or self.model.truth)

    def test_estimates_each_frame_and_calibrates_each_sounding(self):
        found = self.calibrations(uplink_frames(self.model, [1, 0, 1]))
        for number, frame in self.out.frames.items():
            assert_allclose(frame / 10 ** (25 / 20), self.model.uplink(number).ravel(), atol=0.2)
        assert list(self.out.frames) == [0, 1, 2]
        assert list(self.out.tagged("calibration")) == [0, 2]
        assert len(found) == 2  # the last one too, though the stream ends with it
        assert max(map(self.error, found)) < -28

    def test_lmmse_beats_least_squares_in_noise(self):
        frames, errors = uplink_frames(self.model, [0] * 20, snr_db=-3), {}
        truth = np.ravel([self.model.uplink(frame) for frame in range(20)]) * 10 ** (-3 / 20)
        for name in ("ls", "lmmse"):
            self.calibrations(frames, channel_estimator=name)
            errors[name] = np.mean(np.abs(self.out.items - truth) ** 2)
        # Two pilots leave noise of 1/2 on a channel of power 1/2.
        assert_allclose(errors["ls"], 0.5, rtol=0.1)
        assert 0.22 < errors["lmmse"] < 0.33

    def test_soundings_accumulate_until_a_reset(self):
        frames = uplink_frames(self.model, [1] * 7, snr_db=10)
        found = self.calibrations(frames, {6: {"reset": True}})
        assert self.error(found[5]) < self.error(found[0]) - 3
        assert found[6].predicted_error_db > found[5].predicted_error_db + 3

    def test_starts_afresh_after_a_phase_jump(self):
        jumped = nrc.ChannelModel(self.link, self.hardware, seed=2)
        found = self.calibrations(uplink_frames(self.model, [1] * 3) + uplink_frames(jumped, [1]))
        assert self.block.events["phase_jump"] == 1
        assert self.error(found[-1], jumped.truth) < -28

    def test_keeps_its_calibration_through_pure_noise(self):
        (good,) = uplink_frames(self.model, [1])
        for method in ("joint", "iterative"):
            (only,) = self.calibrations([good, noise(0, *good.shape)], method=method)
            assert self.block.events["sounding_failed"] == 1
            assert self.error(self.block.calibration, only) < -100

    def test_the_background_gives_the_same_calibration_and_saves_it(self):
        frames = uplink_frames(self.model, [1, 1])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "cal.npz"
            self.calibrations(frames, background=True, save_path=path)
            saved = nrc.Calibration.load(path)
        assert_allclose(saved.at(1)[1], self.calibrations(frames)[-1].at(1)[1], atol=1e-9)

    def test_frames_do_not_wait_for_the_background(self):
        frames = uplink_frames(self.model, [1] + [0] * 5)
        block, sink, top = (
            nrc.estimator(self.link, background=True),
            blocks.vector_sink_c(),
            gr.top_block(),
        )
        fitter, seen = block._estimator.fitter, []
        relay = fitter._relay

        def held_back():
            deadline = time.monotonic() + 30
            while len(sink.data()) < 6 * 288 and time.monotonic() < deadline:
                time.sleep(0.01)
            seen.append(len(sink.data()))
            relay()

        fitter._relay = held_back
        top.connect(frame_source(frames), block, sink)
        nrc.run(top, 60)
        assert block.calibration
        assert seen == [6 * 288]


if __name__ == "__main__":
    gr_unittest.run(qa_estimator)
