"""The base of every block: queued output of any size, status reports, and no silent failure."""

import contextlib
import ctypes
import functools
import logging
import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...core import blas, checks
from ...core.checks import Array
from ...core.waveform.link import Link
from . import runtime, tags
from .messages import to_pmt
from .tags import Tag

_DONE, _PRODUCED = -1, -2  # gr.WORK_DONE and gr.WORK_CALLED_PRODUCE, which Python cannot return
_BATCH = 2**19  # items, over all ports
_PAGES = 8192  # items; GNU Radio warns of a buffer that is not whole pages
_MAX_BUFFER = 2**23
_STATUS = pmt.intern("status")
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_log = logging.getLogger("gnuradio.nrc")


class Reporter:
    """Counts events, and publishes each on one block's status port."""

    def __init__(self, gateway: Any) -> None:
        self.events: Counter[str] = Counter()
        self._gateway = gateway
        self._lock = threading.Lock()

    def report(
        self, block: str, event: str, detail: str, count: int, warn: bool, **fields: Any
    ) -> None:
        with self._lock:
            before = self.events[event]
            total = self.events[event] = before + count
        # Only each doubling is logged, so that a lasting fault cannot flood the terminal.
        if warn and total.bit_length() > before.bit_length():
            _log.warning("%s: %s (%d so far): %s", block, event, total, detail)
        message = {"block": block, "event": event, "count": total, "detail": detail, **fields}
        self._gateway.message_port_pub(_STATUS, to_pmt(message))


class Block(runtime.KeptAlive, gr.basic_block):
    """Subclasses `absorb` input, and `emit` output in `step`; neither sees the buffers' limits.

    Attributes:
        events: how often each status event has happened.
        error: the exception that ended the block, if a bug did.
    """

    def __init__(
        self, link: Link, inputs: Sequence[Any], outputs: Sequence[Any], frame_len: int = 0
    ) -> None:
        name = type(self).__name__
        gr.basic_block.__init__(self, name, list(inputs), list(outputs))
        self.link = link
        self.error: BaseException | None = None
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(_STATUS)
        for port in range(len(outputs)):
            self.set_min_output_buffer(port, _buffer_len(frame_len, len(outputs)))
        self._turn: contextlib.AbstractContextManager = contextlib.nullcontext()
        self._name = name
        self._kinds = [[np.dtype(kind).str for kind in kinds] for kinds in (inputs, outputs)]
        self._reporter = Reporter(self.gateway)
        self._queues: list[deque[tuple[Array, dict[str, Any]]]] = [deque() for _ in outputs]
        self._consumed, self._produced = [0] * len(inputs), [0] * len(outputs)
        self._room: list[Array] = []
        self._decoded: dict[int, tuple[int, dict[int, list[Tag]]]] = {}
        self._busy = self._woken = self._running = self._finished = False
        self._on_progress: Callable[[], None] | None = None
        self._while_running = contextlib.ExitStack()
        runtime.register(self)

    @property
    def events(self) -> Counter[str]:
        return self._reporter.events

    def _absorb(self, inputs: list[Array]) -> None:
        """Take what is wanted from `inputs`, through `_take`."""

    def _step(self) -> bool:
        """Do one piece of work on what was absorbed. Return False if there is none."""
        return False

    def _wanted(self) -> Sequence[int]:
        """The ports on which more input is needed. The block ends when the first one does."""
        return [0]

    def _take(self, inputs: list[Array], port: int, count: int) -> None:
        inputs[port] = inputs[port][count:]
        self._consumed[port] += count
        self.gateway.consume(port, count)

    def _tags(self, port: int, count: int) -> dict[int, list[Tag]]:
        """Return the tags on the next `count` items, by their place among them, in order."""
        start = self._consumed[port]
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
        """Queue items, with tags on the first."""
        if len(items):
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
        fits = len(self._room[0]) >= count
        return self._room[0][:count] if fits else np.empty(count, np.complex64)

    def _report(
        self, event: str, detail: str, count: int = 1, warn: bool = True, **fields: Any
    ) -> None:
        self._reporter.report(self._name, event, detail, count, warn, **fields)

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Open a message input. `handler` is a method, wrapped in `guarded`."""
        self.message_port_register_in(pmt.intern(port))
        self.gateway.set_msg_handler_pybind(pmt.intern(port), handler.__name__)

    def _fail(self, error: BaseException) -> None:
        self.error = error
        _log.error("%s stopped the flowgraph", self._name, exc_info=error)

    def start(self) -> bool:
        self._consumed = [self.nitems_read(port) for port in range(len(self._consumed))]
        self._decoded = {}
        self._produced = [self.nitems_written(port) for port in range(len(self._produced))]
        # The scheduler has a thread for each block already.
        self._while_running.enter_context(blas.one_thread())
        self._running = True
        return True

    def stop(self) -> bool:
        self._running = False
        self._while_running.close()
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

    def handle_general_work(self, room: int, counts: list[int], inputs: list, outputs: list) -> int:
        """GNU Radio's own makes a class for each port at each call, which is slow."""
        ins, outs = self._kinds
        return self.general_work(
            list(map(_view, inputs, ins, counts)),
            list(map(_view, outputs, outs, [room] * len(outs))),
        )

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        self._busy, self._woken, self._room = True, False, output_items
        try:
            if not self.error:
                with self._turn, np.errstate(all="ignore"):
                    self._busy = self._work(input_items)
        except Exception as error:  # left to the scheduler, it would hang the flowgraph
            self._fail(error)
        self._room = []
        if self._on_progress:
            self._on_progress()
        return _DONE if self.error or (self._finished and not any(self._queues)) else _PRODUCED

    def _work(self, inputs: list[Array]) -> bool:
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
            room, done = self._room[port], 0
            while queue and done < len(room):
                items, labels = queue.popleft()
                for key, value in labels.items():
                    gateway.add_item_tag(
                        port,
                        self._produced[port] + done,
                        pmt.intern(key),
                        to_pmt(value),
                        gateway.alias_pmt(),
                    )
                count = min(len(items), len(room) - done)
                room[done : done + count] = items[:count]  # NumPy skips a copy onto itself
                done += count
                if count < len(items):
                    queue.appendleft((items[count:], {}))
            if done:
                self._room[port] = room[done:]
                self._produced[port] += done
                gateway.produce(port, done)
                total += done
        return total


def _buffer_len(frame_len: int, ports: int) -> int:
    """Room for a whole frame in each call, or a batch of small ones. A call gets half a buffer."""
    items = max(2 * frame_len, min(16 * frame_len, 2 * _BATCH // ports))
    return min(items // _PAGES * _PAGES + 2 * _PAGES, _MAX_BUFFER)


def _view(capsule: Any, kind: str, count: int) -> Array:
    layout = {"data": (_address(capsule, None), False), "typestr": kind, "shape": (count,)}
    return np.asarray(SimpleNamespace(__array_interface__=layout | {"version": 3}))


def guarded(handler: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Wrap a message handler: a bad message is reported, and a bug ends the flowgraph."""

    @functools.wraps(handler)
    def wrapper(block: Block, message: Any) -> None:
        try:
            handler(block, message)
        except ValueError as error:
            block._report("bad_message", str(error))
        except Exception as error:
            block._fail(error)

    return wrapper


def checked_link(link: Link) -> Link:
    checks.instance("link", link, Link)
    return link


def checked_user(link: Link, user: int) -> int:
    return checks.integer("user", user, 0, checked_link(link).users - 1)


def checked_ports(link: Link, ports: int | None) -> int:
    antennas = checked_link(link).antennas
    return antennas if ports is None else checks.integer("ports", ports, 1, checks.MAX_ANTENNAS)
