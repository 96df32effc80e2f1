"""The base of blocks that read a radio's stream, and speak gr-uhd's tags and messages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...core.checks import Array
from ...core.radio.receiver import Receiver
from . import pacing, tags
from .base import Block, guarded
from .buffers import Buffers, buffer_len
from .messages import number_from_pmt, split_time_to_pmt, time_from_pmt

# Room on each output for which the scheduler waits. It then makes the radio's buffers twice that,
# and tries few smaller requests while there is no input, each of which is a call into Python.
_ROOM = 16384
_ARRAY_ROOM = 65536  # each antenna has threads before and behind it, which then wake less often
# By the start of gr-uhd's name for them.
_ASYNC_EVENTS = {
    "time_error": ("late_burst", "a burst reached the radio late; raise estimate_age or echo_gap"),
    "underflow": ("underflow", "the radio ran out of samples within a burst; lower samp_rate"),
    "seq_error": ("seq_error", "packets were lost on the way to the radio; check its connection"),
}
_ASYNC, _CODE, _TIME = map(pmt.intern, ("uhd_async_msg", "event_code", "time_spec"))


class RadioBlock(Block):
    """Keeps the clock of a `receiver`, and calls `_receive` with the samples that it wants."""

    def __init__(
        self,
        receiver: Receiver,
        ports: int,
        outputs: Sequence[Any],
        more_inputs: Sequence[Any] = (),
        optional_outputs: int = 0,
    ) -> None:
        link, inputs = receiver.link, [np.complex64] * ports + list(more_inputs)
        room = _ARRAY_ROOM if ports > 1 else _ROOM
        frame_len = max(link.frame_len, room)
        super().__init__(link, inputs, outputs, frame_len, receiver.events, optional_outputs)
        self.set_output_multiple(room)
        for port in range(len(outputs)):
            self.set_min_output_buffer(port, buffer_len(frame_len, len(outputs), frames=2))
        self._receiver, self._ports = receiver, range(ports)
        self._starved = [0]
        self._last_late = -math.inf
        self._board: pacing.Board | None = None
        self._progress = pacing.Progress(type(self).__name__)
        self._listen("async_msgs", self._on_async)

    def _receive(self, streams: list[Array]) -> None:
        raise NotImplementedError

    def _use_spare_time(self) -> None:
        """All input is taken, and all output has gone."""

    def _timed(self, start: int) -> dict[str, Any]:
        """Return the tag of a burst that is to begin at this sample."""
        clock = self._receiver.clock
        if self._board:
            self._progress.bursts.append(clock.seconds(start))
        return {tags.TX_TIME: split_time_to_pmt(*clock.split_time(start))}

    def stop(self) -> bool:
        self._follow(None)
        return super().stop()

    def _wanted(self) -> Sequence[int]:
        return self._starved

    def _work(self, inputs: Buffers) -> bool:
        """Stop at the first output, so that a burst never waits for the samples behind it.

        A station that is a whole frame behind has no time left to save, and goes on to catch up.
        """
        ports, busy = len(self._ports), False
        while not any(self._queues):
            counts = inputs.counts[:ports]
            available = min(counts)
            self._starved = [counts.index(available)]
            if busy and available < self.link.frame_len:
                return True
            if count := self._feed(inputs, available):
                consume = self.gateway.consume
                for port in self._ports:
                    inputs.counts[port] -= count
                    consume(port, count)
                self._post_progress()
            if not any(self._queues):
                if not busy:
                    self._use_spare_time()
                return busy
            busy = True
            self._flush()
            if any(self._queues):
                return True
        self._flush()
        return True

    def _feed(self, inputs: Buffers, available: int) -> int:
        receiver, done = self._receiver, 0
        found = self._tags(0, available) if available else {}
        while done < available and not any(self._queues):
            if done in found:
                self._read_tags(found.pop(done))
            count = min([available, *found]) - done
            if idle := receiver.idle:
                count = min(count, idle)
                receiver.clock.advance(count)
            else:
                count = min(count, receiver.room)
                self._absorb(inputs)
                self._receive([inputs[port][done : done + count] for port in self._ports])
            done += count
        return done

    def _read_tags(self, found: list[tags.Tag]) -> None:
        clock, named = self._receiver.clock, {tag.key: tag for tag in found}
        values = {key: tag.value for key, tag in named.items()}
        if (rate := number_from_pmt(values.get(tags.RX_RATE))) is not None:
            clock.set_rate(rate)
        if (freq := number_from_pmt(values.get(tags.RX_FREQ))) is not None and freq > 0:
            clock.set_center_freq(freq)
        if (time := time_from_pmt(values.get(tags.RX_TIME))) is not None:
            clock.set_time(time)
            self._follow(pacing.find(pmt.write_string(named[tags.RX_TIME].source)))
        elif tags.RX_TIME in values:
            self._report("bad_tag", "rx_time is not (seconds, fraction)")

    def _follow(self, board: pacing.Board | None) -> None:
        if board is self._board:
            return
        if self._board:
            self._board.stations.remove(self._progress)
            self._board.changed.set()
        self._board, self._progress = board, pacing.Progress(self._progress.name)
        if board:
            board.stations.append(self._progress)

    def _post_progress(self) -> None:
        if self._board:
            clock = self._receiver.clock
            self._progress.promise = clock.seconds(self._receiver.earliest_answer)
            self._progress.seen = clock.seconds(clock.index)
            self._board.changed.set()

    @guarded
    def _on_async(self, message: Any) -> None:
        # gr-uhd sends (uhd_async_msg . {event_code: (names...), time_spec: (whole . fraction)}).
        if not (pmt.is_pair(message) and pmt.eq(pmt.car(message), _ASYNC)):
            raise ValueError("message on async_msgs is not gr-uhd's; connect the radio sink's port")
        fields = pmt.cdr(message)
        if not pmt.is_dict(fields):
            raise ValueError("message on async_msgs holds no dict; connect the radio sink's port")
        codes = pmt.write_string(pmt.dict_ref(fields, _CODE, pmt.PMT_NIL))
        for name, event in _ASYNC_EVENTS.items():
            if name in codes and (name != "time_error" or self._is_another_burst(fields)):
                self._report(*event)

    def _is_another_burst(self, fields: Any) -> bool:
        """A USRP reports a late burst packet by packet, on each channel."""
        clock, spec = self._receiver.clock, pmt.dict_ref(fields, _TIME, pmt.PMT_NIL)
        time = clock.seconds(clock.index)
        if pmt.is_pair(spec):
            time = sum(number_from_pmt(part) or 0 for part in (pmt.car(spec), pmt.cdr(spec)))
        link = self.link
        longest_burst = max(link.uplink_start, link.frame_len - link.uplink_start) / link.samp_rate
        another = abs(time - self._last_late) > longest_burst
        if another:
            self._last_late = time
        return another
