"""Trials on this computer's cores, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from ..core import blas, checks
from .trial import Scores, Trial, run_trial

# Yields each trial's place and scores, as they finish.
Runner = Callable[[Sequence[Trial]], Iterator[tuple[int, Scores]]]

_CLUSTER_TIMEOUT = 10  # seconds


def _run(trial: Trial) -> Scores:
    # BLAS sums in another order on more threads, and results must not depend on the workers.
    with blas.one_thread():
        return run_trial(trial)


@contextlib.contextmanager
def local(workers: int | None = None) -> Iterator[Runner]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = checks.integer("workers", cores if workers is None else workers, 1, 1024)
    if workers == 1:
        yield lambda trials: enumerate(map(_run, trials))
        return
    with process_pool(workers) as pool:

        def runner(trials: Sequence[Trial]) -> Iterator[tuple[int, Scores]]:
            places = {pool.submit(_run, trial): i for i, trial in enumerate(trials)}
            return ((places[future], future.result()) for future in as_completed(places))

        yield runner


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes that end at once when the block does, or the parent."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        yield pool
    except BrokenProcessPool:
        raise OSError("a worker process died, perhaps out of memory; use fewer workers") from None
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        pool.shutdown(wait=False, cancel_futures=True)


def _serve_parent() -> None:
    def follow() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise ValueError("scheduler needs Dask; gr_nrc doctor says how to install it") from None
    try:
        client = distributed.Client(address, timeout=_CLUSTER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(f"no Dask scheduler answers at {address}; check the address") from None

    def runner(trials: Sequence[Trial]) -> Iterator[tuple[int, Scores]]:
        places = {future: i for i, future in enumerate(client.map(_run, trials, pure=False))}
        return (
            (places[future], future.result())
            for future in distributed.as_completed(places, loop=client.loop)
        )

    with client:
        try:
            client.wait_for_workers(1, timeout=_CLUSTER_TIMEOUT)
        except TimeoutError:
            raise ValueError(
                f"the Dask scheduler at {address} has no workers; start some"
            ) from None
        yield runner
