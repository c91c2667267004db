"""Where cases run: in this process, on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from ied.errors import InputError, RunError

Job = TypeVar("Job")
Result = TypeVar("Result")

CHUNK = 8
_CHUNKS_AHEAD = 8  # for each core, so that none waits while a slow chunk holds up the results
_CONNECT_S = 10


def _each(work: Callable[[Job], Result], jobs: list[Job]) -> list[Result]:
    return list(map(work, jobs))


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None
    cores: Callable[[], int] = lambda: 1  # a cluster may grow

    def map(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """In order. It takes only so many jobs at a time, however many there are."""
        if self.executor is None:
            yield from map(work, jobs)
            return
        jobs, pending = iter(jobs), deque[Future[list[Result]]]()
        while True:
            wanted = max(_CHUNKS_AHEAD * self.cores() - len(pending), 0)
            for chunk in islice(iter(lambda: list(islice(jobs, CHUNK)), []), wanted):
                pending.append(self.executor.submit(_each, work, chunk))
            if not pending:
                return
            for _ in range(max(len(pending) // 4, 1)):
                yield from pending.popleft().result()


def _start_worker() -> None:
    """Ctrl-C is the parent's to deal with. If that is killed, nobody wants the results."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def on_cores(jobs: int | None, cases: int) -> Iterator[Workers]:
    count = min(jobs or len(os.sched_getaffinity(0)), cases // (2 * CHUNK))
    if count <= 1:
        yield Workers()
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield Workers(pool, lambda: count)
    except BrokenExecutor:
        raise RunError("a worker process died, perhaps for lack of memory; try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(address: str, warn: Callable[[str], None]) -> Iterator[Workers]:
    """The scheduler gives the cases of a worker that dies to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'ied[cluster]'") from None
    for name in "distributed", "distributed.client", "tornado", "asyncio", "concurrent.futures":
        logging.getLogger(name).setLevel(logging.CRITICAL)  # they log what is also raised
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there: {error}"
        ) from None
    try:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet; waiting for one")
        yield Workers(
            client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1)
        )
    except KilledWorker:
        raise RunError(f"{address}: one worker after another died on the same cases") from None
    except (CancelledError, ConnectionError) as error:
        raise RunError(f"{address}: lost the scheduler ({type(error).__name__})") from None
    finally:
        client.close(timeout=_CONNECT_S)
