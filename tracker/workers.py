"""Independent jobs, run on the local cores or on a Dask cluster.

A job that fails gives its exception as its result, so that it never takes the others with it.
"""

import logging
import multiprocessing
import os
import pickle
import signal
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import islice
from logging.handlers import QueueHandler
from threading import Thread
from types import SimpleNamespace
from typing import Any, Generic, TypeVar, cast

from tracker.errors import InputError, require_extra
from tracker.threads import collect_garbage_rarely, one_thread_in_children

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Resident = TypeVar("_Resident")

_CONNECT_SECONDS = 3
_NOTE_SECONDS = 0.2
"""The longest that a worker's note waits to be told."""

_LOGGER = logging.getLogger("tracker")


def run_jobs(
    function: Callable[[_Job], _Result],
    jobs: Iterable[_Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, _Result | Exception], None, None]:
    """Yield each job's index and `function(job)`, or the exception it raised, as jobs finish.

    `function` must be importable, and jobs and results picklable. Jobs start in order, in up to
    `workers` new processes (one for each core by default), so a script that calls this needs an
    `if __name__ == "__main__":` guard. One worker or one job runs in this process. With the
    address of a Dask `scheduler`, its workers run the jobs. Closing the generator stops the work.
    """
    if workers is not None and workers < 1:
        raise InputError(f"Use at least 1 worker, not {workers}.")
    if workers is not None and scheduler is not None:
        raise InputError("A Dask cluster has its own workers. Leave out --workers or --scheduler.")
    held = list(jobs)
    if held and scheduler is not None:
        return _on_cluster(function, held, scheduler)
    count = min(workers or cores(), len(held))
    if count > 1:
        return _in_processes(function, held, count)
    return ((index, _attempt(function, job)) for index, job in enumerate(held))


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _attempt(function: Callable[[_Job], _Result], job: _Job) -> _Result | Exception:
    try:
        return function(job)
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            return RuntimeError(f"{type(error).__name__}: {error}")
        return error


class _Worker(futures.ProcessPoolExecutor):
    """A pool of one process, since a process that dies fails all the jobs of its pool."""

    def __init__(self, module: str = __name__, notes: Any = None):
        spawn = multiprocessing.get_context("spawn")  # A fork is unsafe with threads.
        super().__init__(1, spawn, partial(_prepare, module, notes))
        with one_thread_in_children():
            self.submit(int)  # The first job starts the process.
        (self._process,) = self._processes.values()
        # With its ends of the pipes open here too, a death in mid-message would hang the pool.
        self._call_queue._reader.close()  # type: ignore[attr-defined]
        self._result_queue._writer.close()  # type: ignore[attr-defined]

    def close(self) -> None:
        """Stop at once. The jobs that are left fail."""
        self._process.kill()
        self.shutdown()

    def answer(self, future: futures.Future[_Result]) -> _Result | RuntimeError:
        """A job's result, or why none came back."""
        if (error := future.exception()) is None:
            return future.result()
        if not isinstance(error, futures.BrokenExecutor):
            return RuntimeError(f"{type(error).__name__}: {error}")
        self.close()
        code = self._process.exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        return RuntimeError(f"The worker process {how}. It may have run out of memory.")


def _prepare(module: str, notes: Any) -> None:
    """Runs first in a worker. Its log records go to the pipe `notes`, if there is one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us.
    Thread(target=_end_with_parent, daemon=True).start()
    collect_garbage_rarely()
    if notes is not None:
        _LOGGER.setLevel(logging.INFO)
        _LOGGER.addHandler(QueueHandler(cast(Any, SimpleNamespace(put_nowait=notes.send))))
    import_module(module)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _in_processes(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], count: int
) -> Generator[tuple[int, _Result | Exception], None, None]:
    """Each worker holds one job at a time, so its death costs that job only."""
    waiting = enumerate(jobs)
    running: dict[futures.Future[_Result | Exception], tuple[int, _Worker]] = {}
    notes, relay = multiprocessing.Pipe(duplex=False)
    tell_once = cache(_LOGGER.log)

    def start(worker: _Worker, index: int, job: _Job) -> None:
        try:
            running[worker.submit(_attempt, function, job)] = index, worker
        except futures.BrokenExecutor:
            start(_Worker(notes=relay), index, job)

    try:
        for first in islice(waiting, count):
            start(_Worker(notes=relay), *first)
        while running:
            done, _ = futures.wait(running, _NOTE_SECONDS, futures.FIRST_COMPLETED)
            while notes.poll():
                note = notes.recv()
                tell_once(note.levelno, note.msg)
            for future in done:
                index, worker = running.pop(future)
                answer = worker.answer(future)
                if following := next(waiting, None):
                    start(worker, *following)
                else:
                    worker.close()
                yield index, answer
    finally:
        for _, worker in running.values():
            worker.close()


_SPARES: list[_Worker] = []


@contextmanager
def spare_process(module: str) -> Iterator[None]:
    """Keep a process ready for the next `Residents`. It imports `module` meanwhile."""
    _SPARES.append(_Worker(module))
    try:
        yield
    finally:
        while _SPARES:
            _SPARES.pop().close()


class Residents(Generic[_Resident]):
    """Like objects in `count` processes: `own` in this one, and what `make` gives in each other.

    Each does its jobs in order, and keeps its state between them.
    """

    def __init__(self, own: _Resident, make: Callable[[], _Resident], count: int):
        # A pool pickles on a thread, which fails if `own` meanwhile fills a cache that they share.
        pickled = pickle.dumps(make) if count > 1 else b""
        self._own, self._thread = own, futures.ThreadPoolExecutor(1)
        self._workers = [_SPARES.pop() if _SPARES else _Worker() for _ in range(count - 1)]
        for worker in self._workers:
            worker.submit(_settle, pickled)

    def submit(self, lane: int, job: Callable[[_Resident], _Result]) -> futures.Future[_Result]:
        """Run a job that can be pickled. The same `lane` always means the same object."""
        if place := lane % (len(self._workers) + 1):
            return self._workers[place - 1].submit(_visit, job)
        return self._thread.submit(job, self._own)

    def close(self) -> None:
        """Drop the jobs that wait, and stop the processes."""
        for worker in self._workers:
            worker.close()
        self._thread.shutdown(cancel_futures=True)


_SETTLED: list[Any] = []
"""In a worker: its resident, or the exception that making it raised."""


def _settle(make: bytes) -> None:
    _SETTLED.append(_attempt(lambda pickled: pickle.loads(pickled)(), make))


def _visit(job: Callable[[Any], _Result]) -> _Result:
    (resident,) = _SETTLED
    answer = resident if isinstance(resident, Exception) else _attempt(job, resident)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _on_cluster(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], address: str
) -> Generator[tuple[int, _Result | Exception], None, None]:
    distributed = require_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            _LOGGER.info("the scheduler has no workers yet. Start some with `dask worker`.")
        indices = {
            client.submit(_attempt, function, job, pure=False, priority=-index): index
            for index, job in enumerate(jobs)
        }
        for future in distributed.as_completed(indices, loop=client.loop):
            try:
                answer = future.result()
            except futures.CancelledError:
                raise InputError(
                    f"The Dask scheduler at {address!r} went away. Start it and run this again."
                ) from None
            except Exception as error:
                answer = error
            yield indices.pop(future), answer
