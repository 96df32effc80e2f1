"""The receiving half of a virtual radio."""

import contextlib
import queue

import numpy as np

from ...core import checks
from ...sim.air import Piece
from ..framework import tags
from ..framework.base import Block, checked_user
from ..framework.messages import time_to_pmt
from .virtual_radio import VirtualRadio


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
        self._radio, self._user = radio, None if user is None else checked_user(link, user)
        super().__init__(
            link, [], [np.complex64] * (link.antennas if user is None else 1), radio._step
        )
        self._on_progress = radio._progress.set

    def start(self) -> bool:
        super().start()
        self._inbox: queue.SimpleQueue[Piece | Exception | None] = queue.SimpleQueue()
        self._delivered, self._tag_next, self._finished = self._produced[0], True, False
        if not self._radio._attach(self._radio._sources, self._user, self):
            self._fail(ValueError(f"user {self._user} has two virtual sources; give each its own"))
        return True

    def stop(self) -> bool:
        self._radio._detach(self._radio._sources, self._user, self)
        return super().stop()

    def _deliver(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self._delivered += piece.samples.shape[1]
            self._inbox.put(piece)

    def _end(self, error: Exception | None) -> None:
        self._inbox.put(error)

    def _work(self, inputs: list) -> bool:
        """Pass on one piece at most: waiting for the next would hold this one back."""
        if not any(self._queues):
            self._radio._wind()
            with contextlib.suppress(queue.Empty):
                self._unpack(self._inbox.get(timeout=0.3))
        self._flush()
        return any(self._queues)

    def _unpack(self, piece: Piece | Exception | None) -> None:
        if isinstance(piece, Exception):
            raise piece
        if piece is None:
            self._finished = True
            return
        labels = {}
        if piece.tagged or self._tag_next:
            labels = {
                tags.RX_TIME: time_to_pmt(piece.time),
                tags.RX_RATE: self.link.samp_rate,
                tags.RX_FREQ: piece.center_freq,
            }
        self._tag_next = False
        for port, samples in enumerate(piece.samples):
            self._emit(port, samples, labels)
