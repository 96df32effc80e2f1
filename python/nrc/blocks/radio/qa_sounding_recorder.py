import importlib.util
import tempfile
import unittest
from pathlib import Path

from gnuradio import gr_unittest
from gnuradio.nrc.blocks.framework.qa_harness import frame_source, noise, small_link, through
from gnuradio.nrc.blocks.radio.sounding_recorder import sounding_recorder
from numpy.testing import assert_array_equal


class qa_sounding_recorder(gr_unittest.TestCase):
    @unittest.skipUnless(importlib.util.find_spec("sigmf"), "needs the sigmf package")
    def test_keeps_only_soundings_and_never_overwrites(self):
        import sigmf

        link, short, long = small_link(), noise(0, 6, 3 * 40), noise(1, 6, 9 * 40)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "take"
            through(
                sounding_recorder(link, path), *map(frame_source, zip(short, long, strict=True))
            )
            assert_array_equal(sigmf.fromfile(f"{path}.sigmf-meta").read_samples(), long.T)
            with self.assertRaisesRegex(ValueError, "exists already"):
                sounding_recorder(link, path)


if __name__ == "__main__":
    gr_unittest.run(qa_sounding_recorder)
