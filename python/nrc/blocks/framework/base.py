"""The base of every block: queued output of any size, status reports, and no silent failure."""

import contextlib
import functools
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...core import blas, checks
from ...core.checks import Array
from ...core.radio.events import Events
from ...core.waveform.link import Link
from . import runtime, tags
from .buffers import Buffers, buffer_len, keep_memory_mapped
from .messages import to_pmt
from .tags import Tag

_DONE, _PRODUCED = -1, -2  # gr.WORK_DONE and gr.WORK_CALLED_PRODUCE, which Python cannot return
_BATCH = 2**19  # items, over all ports
_symbol = functools.lru_cache(maxsize=256)(pmt.intern)
_log = logging.getLogger("gnuradio.nrc")


class Block(runtime.KeptAlive, gr.basic_block):
    """Subclasses `_absorb` input, and `_emit` output in `_step`; neither sees the buffers' limits.

    `events` is the log of the stages behind the block, if they have one.

    Attributes:
        error: the exception that ended the block, if one did.
        working_since: when the call of `work` that is under way began; None between calls.
    """

    def __init__(
        self,
        link: Link,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        frame_len: int = 0,
        events: Events | None = None,
        optional_outputs: int = 0,
    ) -> None:
        ports = len(outputs)
        signature = gr.py_io_signature(ports - optional_outputs, ports, outputs)
        gr.basic_block.__init__(self, type(self).__name__, list(inputs), signature)
        self.link = link
        self.error: BaseException | None = None
        self.working_since: float | None = None
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(_symbol("status"))
        for port in range(ports):
            self.set_min_output_buffer(port, buffer_len(frame_len, ports))
        self._kinds = [[np.dtype(kind).str for kind in kinds] for kinds in (inputs, outputs)]
        self._events = events or Events()
        self._report = self._events.report
        self._published: Counter[str] = Counter()
        self._status_fields: dict[str, Any] = {}
        self._queues: list[deque[tuple[Array, dict[str, Any]]]] = [deque() for _ in outputs]
        self._room = Buffers([], [], [])
        self._decoded: dict[int, tuple[int, dict[int, list[Tag]]]] = {}
        self._busy = self._woken = self._started = self._finished = False
        self._while_running = contextlib.ExitStack()
        runtime.register(self)

    @property
    def events(self) -> Counter[str]:
        """How often each status event has happened."""
        return self._events.counts

    def _absorb(self, inputs: Buffers) -> None:
        """Take what is wanted from `inputs`, through `_take`."""

    def _step(self) -> bool:
        """Do one piece of work on what was absorbed. Return False if there is none."""
        return False

    def _wanted(self) -> Sequence[int]:
        """The ports on which more input is needed. The block ends when the first one does."""
        return [0]

    def _resume(self) -> None:
        """The flowgraph starts again, and GNU Radio has discarded all that was in its buffers."""
        for kind, queue in zip(self._kinds[1], self._queues, strict=True):
            if np.dtype(kind) != np.uint8:  # bytes keep, but frames would be out of step
                queue.clear()

    def _take(self, inputs: Buffers, port: int, count: int) -> None:
        inputs.advance(port, count)
        self.gateway.consume(port, count)

    def _tags(self, port: int, count: int) -> dict[int, list[Tag]]:
        """Return the tags on the next `count` items, by their place among them, in order."""
        start = self.gateway.nitems_read(port)
        # Decoding a tag is slow, and input often waits through several calls.
        seen, known = self._decoded.get(port, (start, {}))
        known = {offset: here for offset, here in known.items() if offset >= start}
        if start + count > seen:
            for tag in self.gateway.get_tags_in_window(port, max(seen - start, 0), count):
                key = tag.key
                name = pmt.symbol_to_string(key) if pmt.is_symbol(key) else ""
                known.setdefault(tag.offset, []).append(Tag(name, tag.value, tag.srcid))
        self._decoded[port] = max(seen, start + count), known
        return {offset - start: known[offset] for offset in sorted(known) if offset < start + count}

    def _emit(self, port: int, items: Array, labels: dict[str, Any] | None = None) -> None:
        """Queue items, with tags on the first. Those for a port that is left open are dropped."""
        if len(items) and port < len(self._room):
            self._queues[port].append((items, labels or {}))

    def _emit_frame(
        self, data: Array, number: int, labels: dict[str, Any] | None = None, port: int = 0
    ) -> None:
        labels = {tags.LENGTH: data.size, tags.FRAME: number, **(labels or {})}
        self._emit(port, np.ascontiguousarray(data, np.complex64).ravel(), labels)

    def _emit_burst(self, samples: Array, number: int, labels: dict[str, Any]) -> None:
        """Queue (port, time). Only the first port is tagged, which is the one that gr-uhd reads."""
        self._emit_frame(samples[0], number, labels)
        for port in range(1, len(samples)):
            self._emit(port, samples[port])

    def _scratch(self, count: int) -> Array:
        """Return room for port 0's next items: the output buffer itself if they fit in it."""
        fits = self._room.counts[0] >= count
        return self._room[0][:count] if fits else np.empty(count, np.complex64)

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Open a message input. `handler` is a method, wrapped in `guarded`."""
        self.message_port_register_in(_symbol(port))
        self.gateway.set_msg_handler_pybind(_symbol(port), handler.__name__)

    def _send(self, port: str, value: Any) -> None:
        """Publish a message. Encoding is slow, so it is spared where nobody listens."""
        if not pmt.is_null(self.gateway.message_subscribers(_symbol(port))):
            self.gateway.message_port_pub(_symbol(port), to_pmt(value))

    def _announce(self) -> None:
        """Log and publish what has happened since the last call."""
        for event in self._events.take():
            block = type(self).__name__
            before = self._published[event.name]
            total = self._published[event.name] = before + event.times
            # Only each doubling is logged, so that a lasting fault cannot flood the terminal.
            if event.warn and total.bit_length() > before.bit_length():
                _log.warning("%s: %s (%d so far): %s", block, event.name, total, event.detail)
            message = {"block": block, "event": event.name, "count": total, "detail": event.detail}
            self._send(
                "status", message | event.fields | {"warning": event.warn} | self._status_fields
            )

    def _fail(self, error: BaseException) -> None:
        self.error = error
        bug = None if isinstance(error, ValueError) else error
        _log.error("%s stopped the flowgraph: %s", type(self).__name__, error, exc_info=bug)

    def start(self) -> bool:
        self._decoded = {}
        if self._started:
            self._resume()
        self._started = True
        keep_memory_mapped()
        self._while_running.enter_context(runtime.thread_state_kept())
        np.seterr(all="ignore")  # in this block's own thread; bad samples show by their values
        # The scheduler has a thread for each block already.
        self._while_running.enter_context(blas.one_thread())
        return True

    def stop(self) -> bool:
        self._while_running.close()
        self._announce()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        needed = [0] * ninputs
        if ninputs and not (self._busy or self.error or self._woken):
            # The scheduler wants every port's need met, but retries with halved requests. Asking
            # for another port on each try lets any one of them wake the block.
            ports = self._wanted()
            needed[ports[(noutput_items.bit_length() - 1) % len(ports)]] = 1
            # There may be fewer tries than ports, so look at them all after each wait too.
            self._woken = noutput_items == 1 and len(ports) > 1
        return needed

    handle_forecast = forecast

    def handle_general_work(self, room: int, counts: list[int], inputs: list, outputs: list) -> int:
        """Stands in for GNU Radio's own, which is slow to wrap each buffer."""
        self.working_since, self._woken = time.monotonic(), False
        self._room = Buffers(outputs, self._kinds[1], [room] * len(outputs))
        try:
            if not self.error:
                # A call's output moves on only when it returns, so news waits for the next call.
                if self._busy:
                    self._announce()
                self._busy = self._work(Buffers(inputs, self._kinds[0], counts))
                if not self._busy:
                    self._announce()
        except Exception as error:  # left to the scheduler, it would hang the flowgraph
            self._fail(error)
        self.working_since = None
        if self.error or (self._finished and not any(self._queues)):
            self._announce()
            return _DONE
        return _PRODUCED

    def _work(self, inputs: Buffers) -> bool:
        """Work until input runs out or there is output to pass on. Return whether more waits."""
        sent = self._flush()
        while not any(self._queues):
            # Hand large output on at once; small frames are worth a batch.
            if sent > _BATCH or self._finished:
                return True
            self._absorb(inputs)
            if not self._step():
                return False
            sent += self._flush()
        return True

    def _flush(self) -> int:
        total, gateway = 0, self.gateway
        for port, queue in enumerate(self._queues):
            if not queue:
                continue
            room, done = self._room[port], 0
            while queue and done < len(room):
                items, labels = queue.popleft()
                if labels:
                    offset, source = gateway.nitems_written(port) + done, gateway.alias_pmt()
                    for key, value in labels.items():
                        gateway.add_item_tag(port, offset, _symbol(key), to_pmt(value), source)
                count = min(len(items), len(room) - done)
                room[done : done + count] = items[:count]  # NumPy skips a copy onto itself
                done += count
                if count < len(items):
                    queue.appendleft((items[count:], {}))
            if done:
                self._room.advance(port, done)
                gateway.produce(port, done)
                total += done
        return total


def guarded(handler: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Wrap a message handler: a bad message is reported, and a bug ends the flowgraph."""

    @functools.wraps(handler)
    def wrapper(self: Block, message: Any) -> None:
        try:
            handler(self, message)
        except ValueError as error:
            self._report("bad_message", str(error))
        except Exception as error:
            self._fail(error)
        self._announce()

    return wrapper


def checked_link(link: Link) -> Link:
    checks.instance("link", link, Link)
    return link


def checked_user(link: Link, user: int) -> int:
    return checks.integer("user", user, 0, checked_link(link).users - 1)


def checked_ports(link: Link, ports: int | None) -> int:
    antennas = checked_link(link).antennas
    return antennas if ports is None else checks.integer("ports", ports, 1, checks.MAX_ANTENNAS)
