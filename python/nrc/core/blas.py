"""Keeping BLAS to one thread, where threads or processes of our own already fill the cores."""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

_lock = threading.Lock()
_holders = 0
_limit: Any = None


@cache
def _controller() -> Any:
    """None without threadpoolctl, which a CMake install does not bring. That only costs speed."""
    try:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last holder leaves."""
    global _holders, _limit
    with _lock:
        _holders += 1
        if _holders == 1 and _controller():
            _limit = _controller().limit(limits=1, user_api="blas")
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0 and _limit:
                _limit.restore_original_limits()
