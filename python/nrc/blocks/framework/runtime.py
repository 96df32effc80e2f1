"""What Python blocks need round them: staying alive, and failing loudly."""

import contextlib
import ctypes
import inspect
import math
import threading
import time
import weakref
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

_immortal: list[Any] = []
_blocks: "weakref.WeakSet[Any]" = weakref.WeakSet()
_lock = threading.Lock()


class KeptAlive:
    """GNU Radio holds no reference to a Python block, so one that only `connect` knows is freed.

    `connect` calls `to_basic_block`. That is where the block joins the flowgraph that is
    connecting it, to be freed with it. Under a user's own hierarchical block, which could be
    collected itself, it lives for good.
    """

    def to_basic_block(self) -> Any:
        frame, owner = inspect.currentframe(), None
        for _ in range(3):
            frame = frame.f_back if frame else None
            caller = (
                frame.f_locals.get("self") if frame and "self" in frame.f_code.co_varnames else None
            )
            if isinstance(caller, gr.hier_block2):
                owner = caller
                break
        lasting = isinstance(owner, gr.top_block)
        keeper = vars(owner).setdefault("_nrc_blocks", []) if lasting else _immortal
        if self not in keeper:
            keeper.append(self)
        return vars(self)["gateway"].to_basic_block()


@contextlib.contextmanager
def thread_state_kept() -> Iterator[None]:
    """Hold on to a scheduler thread's Python state, from a block's `start` to its `stop`.

    Else it is made anew for each call, and unmapping its stack interrupts every other core.
    """
    thread, state = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
    try:
        yield
    finally:
        if threading.get_ident() == thread:
            ctypes.pythonapi.PyGILState_Release(state)


def register(block: Any) -> None:
    with _lock:
        _blocks.add(block)


def live_blocks() -> list[Any]:
    with _lock:
        return list(_blocks)


def computing(seconds: float) -> bool:
    """Whether any block has been in one call of `work` for longer than that."""
    began = (block.working_since for block in live_blocks())
    return any(then is not None and time.monotonic() - then > seconds for then in began)


def run(
    flowgraph: gr.top_block, timeout: float | None = None, max_noutput_items: int = 10_000_000
) -> None:
    """Run a flowgraph to its end, as its own `run` does, but raise what went wrong in a block.

    Raises TimeoutError after `timeout` seconds. The flowgraph is stopped in every case.
    """
    flowgraph.start(max_noutput_items)
    names = {
        end.rpartition(":")[0]
        for edge in flowgraph.edge_list().split("\n")
        for end in edge.split("->")
    }
    ours = [block for block in live_blocks() if block.alias() in names]
    waiter = threading.Thread(
        target=gr.top_block_wait_unlocked, args=[vars(flowgraph)["_impl"]], daemon=True
    )
    waiter.start()
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    try:
        while waiter.is_alive() and time.monotonic() < deadline and not any(b.error for b in ours):
            waiter.join(0.05)
    except KeyboardInterrupt:
        flowgraph.stop()
        waiter.join(1)  # a calibration under way cannot be interrupted
        raise
    overdue = waiter.is_alive()
    flowgraph.stop()
    waiter.join()
    for block in ours:
        if block.error:
            raise block.error
    if overdue:
        raise TimeoutError(f"the flowgraph did not end within {timeout} s")
