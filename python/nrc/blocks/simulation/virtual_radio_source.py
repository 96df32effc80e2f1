"""The receiving half of a virtual radio."""

import contextlib
import queue

import numpy as np

from ...core import checks
from ...sim.radio import Piece
from ..framework import tags
from ..framework.base import Block, checked_user
from ..framework.buffers import Buffers
from ..framework.messages import time_to_pmt
from .virtual_radio import VirtualRadio
from .virtual_radio_feed import Stall


class virtual_radio_source(Block):
    """Stand in for `uhd.usrp_source`.

    Outputs: one stream for each antenna. All get `rx_time`, `rx_rate` and `rx_freq` after the
        start, an overflow or a retune. Lost samples are not filled in.

    Args:
        user: whose radio this is; None is the base station's.
    """

    def __init__(self, radio: VirtualRadio, user: int | None = None) -> None:
        checks.instance("radio", radio, VirtualRadio)
        link = radio.link
        self._clock, self._user = radio.clock, None if user is None else checked_user(link, user)
        ports = link.antennas if user is None else 1
        super().__init__(link, [], [np.complex64] * ports, link.frame_len)

    def start(self) -> bool:
        super().start()
        self._finished = False
        try:
            receiving = self._clock.receiving(self._user, self.alias())
            self._feed = self._while_running.enter_context(receiving)
        except ValueError as error:
            self._fail(error)
        return True

    def _work(self, inputs: Buffers) -> bool:
        """Pass on one delivery at most: waiting for the next would hold this one back."""
        if not any(self._queues):
            self._clock.wind()
            self.working_since = None
            with contextlib.suppress(queue.Empty):
                self._unpack(self._feed.inbox.get(timeout=0.3))
        self._flush()
        return any(self._queues)

    def _unpack(self, delivery: Piece | Stall | Exception | None) -> None:
        if isinstance(delivery, Exception):
            raise delivery
        if delivery is None:
            self._finished = True
        elif isinstance(delivery, Stall):
            self._report("stalled", delivery.detail, warn=False)
        else:
            labels = {}
            if delivery.tagged:
                labels = {
                    tags.RX_TIME: time_to_pmt(delivery.time),
                    tags.RX_RATE: delivery.samp_rate,
                    tags.RX_FREQ: delivery.center_freq,
                }
            for port, samples in enumerate(delivery.samples):
                self._emit(port, samples, labels)
