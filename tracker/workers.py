"""Independent jobs, run on the local cores or on a Dask cluster.

A job that fails gives its exception as its result, so that it never takes the others with it.
"""

import gc
import logging
import multiprocessing
import operator
import os
import pickle
import signal
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

from tracker.errors import InputError, require_extra
from tracker.threads import THREAD_LIMITS

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Resident = TypeVar("_Resident")

_CONNECT_SECONDS = 3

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


def _in_processes(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], count: int
) -> Generator[tuple[int, _Result | Exception], None, None]:
    """Each worker holds one job at a time. So, unlike in a pool, its death costs that job only."""
    waiting = enumerate(jobs)
    workers: dict[Connection, _Worker] = {}
    said = set()

    def hire() -> _Worker:
        worker = _Worker()
        workers[worker.pipe] = worker
        return worker

    try:
        # All start before any is handed a job, since a large job blocks until it is read.
        for worker in [hire() for _ in range(count)]:
            worker.hand(function, *next(waiting))
        while workers:
            for pipe in wait(list(workers)):
                assert isinstance(pipe, Connection)
                worker = workers[pipe]
                index, answer = worker.index, worker.answer()
                if isinstance(answer, logging.LogRecord):
                    if answer.msg not in said:
                        said.add(answer.msg)
                        _LOGGER.log(answer.levelno, answer.msg)
                    continue
                following = list(islice(waiting, 1))
                if not following or not worker.process.is_alive():
                    workers.pop(pipe).stop()
                if following:
                    (workers.get(pipe) or hire()).hand(function, *following[0])
                yield index, answer
    finally:
        for worker in workers.values():
            worker.stop()


def start_spare(module: str) -> None:
    """Start a process for the next `Residents`, which imports `module` meanwhile."""
    _SPARES.append(_Worker(module))


_SPARES: "list[_Worker]" = []


class Residents(Generic[_Resident]):
    """Like objects in `count` processes: `own` in this one, and what `make` gives in each other.

    Each does its jobs in order, and keeps its state between them.
    """

    def __init__(self, own: _Resident, make: Callable[[], _Resident], count: int):
        self._own = own
        self._workers = [_SPARES.pop() if _SPARES else _Worker() for _ in range(count - 1)]
        self._queues = [ThreadPoolExecutor(1) for _ in range(count)]
        for queue, worker in zip(self._queues[1:], self._workers, strict=True):
            queue.submit(worker.call, _settle, make)

    def submit(self, lane: int, job: Callable[[_Resident], _Result]) -> Future[_Result]:
        """Run a job that can be pickled. The same `lane` always means the same object."""
        place = lane % len(self._queues)
        if place == 0:
            return self._queues[0].submit(job, self._own)
        return self._queues[place].submit(self._workers[place - 1].call, _visit, job)

    def close(self) -> None:
        """Drop the jobs that wait, and stop the processes."""
        for queue in self._queues:
            queue.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.process.kill()
        for queue in self._queues:
            queue.shutdown()
        for worker in self._workers:
            worker.stop()


_SETTLED: list[Any] = []
"""In a worker: its resident, or the exception that making it raised."""


def _settle(make: Callable[[], object]) -> None:
    _SETTLED.append(_attempt(operator.call, make))


def _visit(job: Callable[[Any], _Result]) -> _Result:
    if isinstance(resident := _SETTLED[0], Exception):
        raise resident
    return job(resident)


class _Worker:
    """A process that answers jobs through a pipe. It is spawned: a fork is unsafe with threads."""

    def __init__(self, module: str = __name__):
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, module), daemon=True)
        self.index = -1
        with _one_thread():
            self.process.start()
        theirs.close()

    def hand(self, function: Callable[[_Job], object], index: int, job: _Job) -> None:
        self.index = index
        with suppress(OSError):  # `answer` reports a dead worker.
            self.pipe.send((function, job))

    def answer(self) -> Any:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode or 0
            how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
            return RuntimeError(f"The worker process {how}. It may have run out of memory.")

    def call(self, function: Callable[[_Job], _Result], job: _Job) -> _Result:
        """Wait for one job's result, or raise its exception. The worker's notes are passed over."""
        self.hand(function, 0, job)
        while isinstance(answer := self.answer(), logging.LogRecord):
            pass
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Libraries read these variables as they load, which is before a worker runs our code."""
    before = {name: os.environ[name] for name in THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


class _Relay(logging.Handler):
    """Passes a worker's notes, such as that it is compiling, to the process that started it."""

    def __init__(self, pipe: Connection):
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        plain = {"levelno": record.levelno, "msg": record.getMessage()}
        self._pipe.send(logging.makeLogRecord(plain))


def _serve(pipe: Connection, module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us.
    _LOGGER.setLevel(logging.INFO)
    _LOGGER.addHandler(_Relay(pipe))
    gc.set_threshold(200_000, 20, 100)  # As the command does.
    import_module(module)
    with suppress(EOFError, ConnectionError):
        while True:
            answer = _attempt(lambda sent: operator.call(*pickle.loads(sent)), pipe.recv_bytes())
            pickled = _attempt(pickle.dumps, answer)
            pipe.send_bytes(pickled if isinstance(pickled, bytes) else pickle.dumps(pickled))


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
            except CancelledError:
                raise InputError(
                    f"The Dask scheduler at {address!r} went away. Start it and run this again."
                ) from None
            except Exception as error:
                answer = error
            yield indices.pop(future), answer
