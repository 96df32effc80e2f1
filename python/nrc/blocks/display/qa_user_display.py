import gc

from gnuradio import gr, gr_unittest, nrc
from gnuradio.nrc.blocks.framework.qa_harness import noise, small_link, source, through


class qa_user_display(gr_unittest.TestCase):
    def test_it_lives_while_only_the_flowgraph_holds_it_and_ends_with_it(self):
        top, echo = gr.top_block(), nrc.ue_echo(small_link())
        top.msg_connect(echo, "status", nrc.user_display(), "status")
        gc.collect()
        through(echo, source(noise(0, 100)), top=top)
        assert echo.events["untagged"] == 1


if __name__ == "__main__":
    gr_unittest.run(qa_user_display)
