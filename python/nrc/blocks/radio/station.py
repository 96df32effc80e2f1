"""The base of the two hierarchical blocks."""

import contextlib
import os
import threading
import weakref
from collections import Counter
from collections.abc import Callable

from gnuradio import gr

from ..framework.base import Block
from ..framework.runtime import KeptAlive
from .radio_receiver import RadioReceiver

_SMALL_FRAME = 2**19  # samples, over all antennas
_stations: "weakref.WeakSet[Station]" = weakref.WeakSet()
_lock = threading.Lock()


class Station(KeptAlive, gr.hier_block2):
    """Blocks between a radio's source and sink, with one status port for them all."""

    def __init__(
        self,
        receiver: RadioReceiver,
        transmitter: Block,
        inputs: gr.io_signature,
        outputs: gr.io_signature,
    ) -> None:
        gr.hier_block2.__init__(self, type(self).__name__, inputs, outputs)
        self._receiver, self._transmitter = receiver, transmitter
        self._wires: list[tuple[Block | None, Block | None, str]] = []
        self._feeds: dict[Block, list[tuple[Block, int, int]]] = {receiver: []}
        self._taking_turns = len(receiver._consumed) * receiver.link.frame_len < _SMALL_FRAME
        if self._taking_turns:
            # On small frames, threads lose more in passing Python's lock round than they gain.
            receiver._turn = threading.Lock()
        # A hierarchical block's message output can have only one block behind it.
        self._publish("status", receiver)
        self._forward("async_msgs", receiver)
        for port in range(len(receiver._consumed)):
            self.connect((self, port), (receiver, port))
        for port in range(len(transmitter._produced)):
            self.connect((transmitter, port), (self, port))
        with _lock:
            _stations.add(self)

    def __del__(self) -> None:
        # A message port's connection makes GNU Radio's own block hold itself, and so its buffers,
        # of which the system allows only a few thousand.
        if "_wires" not in vars(self):
            return
        for source, sink, port in self._wires:
            ends = [
                (block.gateway if block else self._impl).to_basic_block()
                for block in (source, sink)
            ]
            with contextlib.suppress(RuntimeError):  # an input port raises it, once disconnected
                self._impl.primitive_msg_disconnect(ends[0], port, ends[1], port)
        self._impl.disconnect_all()

    @property
    def events(self) -> Counter[str]:
        """How often each status event has happened."""
        return self._receiver.events

    # GNU Radio's own setters recurse for ever in a hierarchical block that has message ports.
    def set_log_level(self, level: str) -> None:
        for block in self._feeds:
            block.set_log_level(level)

    def set_processor_affinity(self, cores: list[int]) -> None:
        for block in self._feeds:
            block.set_processor_affinity(cores)

    def unset_processor_affinity(self) -> None:
        for block in self._feeds:
            block.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        return self._receiver.processor_affinity()

    def _share_a_core(self) -> None:
        """Blocks that take turns lose nothing on one core, and keep their frames in its cache."""
        cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
        if len(cores) > 1 and self._taking_turns:
            self.set_processor_affinity([cores[os.getpid() % len(cores)]])

    def _forward(self, port: str, block: Block) -> None:
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, block, port)
        self._wires.append((None, block, port))

    def _publish(self, port: str, block: Block) -> None:
        self.message_port_register_hier_out(port)
        self.msg_connect(block, port, self, port)
        self._wires.append((block, None, port))

    def _join(
        self, source: Block, sink: Block, output: int = 0, input: int = 0, ports: int = 1
    ) -> None:
        """Connect inner blocks. Calls go from upstream to downstream, which `settled` relies on."""
        feeds = self._feeds.pop(sink, [])
        for i in range(ports):
            self.connect((source, output + i), (sink, input + i))
            feeds.append((source, output + i, input + i))
        self._feeds[sink] = feeds
        sink._reporter, sink._turn = self._receiver._reporter, self._receiver._turn

    def _settled(self, received: int, on_progress: Callable[[], None]) -> bool:
        """Whether all that follows from the first `received` samples has been sent.

        Upstream blocks are checked first, so that work cannot slip behind the check.
        """
        for block in self._feeds:
            block._on_progress = on_progress
        if self._receiver._consumed[0] < received:
            return False
        return all(
            all(source._produced[i] == block._consumed[j] for source, i, j in feeds)
            and not block._busy
            for block, feeds in self._feeds.items()
        )


def stations_behind(source: str) -> list[Station]:
    """Return the running stations whose stream is tagged by the block of that alias."""
    with _lock:
        return [s for s in _stations if s._receiver._source == source and s._receiver._running]
