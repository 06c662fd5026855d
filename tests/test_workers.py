"""Jobs here are calls of the standard library, which any worker can import."""

import logging
import math
import multiprocessing
import operator
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from urllib.error import ContentTooShortError

import pytest

from tracker.errors import InputError
from tracker.workers import Residents, run_jobs, spare_process


def answers(calls, **options):
    found = list(run_jobs(operator.call, calls, **options))
    assert sorted(index for index, _ in found) == list(range(len(calls)))
    return [answer for _, answer in sorted(found, key=operator.itemgetter(0))]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failure_is_its_own_jobs_answer(workers):
    two, fault, three = answers([partial(math.sqrt, x) for x in (4, -1, 9)], workers=workers)
    assert (two, three) == (2, 3)
    assert isinstance(fault, ValueError)


def test_one_worker_or_one_job_stays_in_this_process():
    assert answers([os.getpid] * 2, workers=1) == [os.getpid()] * 2
    assert answers([os.getpid], workers=4) == [os.getpid()]
    assert answers([]) == []


def test_workers_are_reused():
    processes = set(answers([os.getpid] * 10, workers=2))
    assert len(processes) == 2
    assert os.getpid() not in processes


def test_workers_have_one_thread_and_the_caller_keeps_its_own(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    calls = [partial(os.getenv, name) for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")]
    assert answers(calls, workers=2) == ["1", "1"]
    assert [call() for call in calls] == ["7", None]


def test_a_worker_that_dies_loses_only_its_job():
    found = answers([partial(os._exit, 3), partial(abs, -1)] * 3, workers=2)
    assert found[1::2] == [1, 1, 1]
    assert all("exit code 3" in str(fault) for fault in found[::2])


@pytest.mark.skipif(os.name != "posix", reason="cuts a POSIX pipe short")
def test_a_worker_that_dies_halfway_through_its_answer_loses_only_its_job():
    half = (
        "import multiprocessing.connection as c, os\n"
        "send = c.Connection._send\n"
        "c.Connection._send = lambda pipe, data: (send(pipe, data[:9]), os._exit(3))"
    )
    fault, one = answers([partial(exec, half, {}), partial(abs, -1)], workers=2)
    assert "exit code 3" in str(fault)
    assert one == 1


def test_what_cannot_travel_is_a_failure():
    calls = [threading.Lock, partial(id, threading.Lock()), partial(sys.exit, 3), partial(abs, -1)]
    result, job, exited, one = answers(calls, workers=2)
    assert "pickle" in str(result)
    assert "pickle" in str(job)
    assert repr(exited) == "RuntimeError('SystemExit: 3')"
    assert one == 1


def test_an_exception_that_cannot_travel_keeps_its_words():
    def fail():
        raise ContentTooShortError("cut short", b"")

    class Local(Exception):
        pass

    def fail_locally():
        raise Local("no such class elsewhere")

    first, second = answers([fail, fail_locally], workers=1)
    assert "cut short" in str(first)
    assert repr(second) == "RuntimeError('Local: no such class elsewhere')"


def test_the_notes_of_workers_are_told_once(caplog):
    note = partial(logging.getLogger("tracker").info, "compiling")
    with caplog.at_level(logging.INFO, "tracker"):
        answers([note] * 4, workers=2)
    assert caplog.messages == ["compiling"]


def test_closing_stops_the_workers():
    before = set(multiprocessing.active_children())
    running = run_jobs(time.sleep, [0, 600, 600], workers=2)
    assert next(running) == (0, None)
    running.close()
    assert set(multiprocessing.active_children()) <= before


def test_workers_end_with_a_parent_that_is_killed():
    script = (
        "import time, tracker.workers\n"
        "for _ in tracker.workers.run_jobs(time.sleep, [0, 60, 60], workers=2): print(flush=True)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        parent.kill()
        parent.communicate(timeout=30)  # The workers hold the same pipes.


@pytest.mark.parametrize(
    ("options", "message"),
    [({"workers": 0}, "at least 1"), ({"workers": 2, "scheduler": "unused"}, "its own workers")],
)
def test_bad_options_are_refused_at_the_call(options, message):
    with pytest.raises(InputError, match=message):
        run_jobs(abs, [1], **options)


def test_a_scheduler_that_does_not_answer():
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            answers([os.getpid], scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_without_dask_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"mapaware-tracker\[dask\]"):
        answers([os.getpid], scheduler="unused")


def test_residents_keep_their_state_and_raise_their_own_errors():
    residents = Residents([], list, 2)
    try:
        for lane in range(4):
            residents.submit(lane, operator.methodcaller("append", lane))
        assert [residents.submit(lane, tuple).result() for lane in (0, 1)] == [(0, 2), (1, 3)]
        with pytest.raises(IndexError):
            residents.submit(1, operator.itemgetter(9)).result()
    finally:
        residents.close()


def test_residents_are_made_from_what_was_given_at_the_start():
    """The caller goes on to fill caches in a plan that the other processes are to have too."""
    plan = {}

    class SlowToPickle:
        def __reduce__(self):
            time.sleep(0.2)
            return int, ()

    plan |= {"walls": SlowToPickle(), "rooms": 1}
    with closing(Residents(plan, partial(dict, plan), 2)) as residents:
        time.sleep(0.1)
        plan["cache"] = 2
        assert residents.submit(1, dict).result() == {"walls": 0, "rooms": 1}


class Unreadable:
    def __reduce__(self):
        return math.sqrt, (-1,)


@pytest.mark.parametrize("make", [partial(math.sqrt, -1), Unreadable()])
def test_a_resident_that_cannot_be_made_says_why(make):
    with closing(Residents(0, make, 2)) as residents, pytest.raises(ValueError):
        residents.submit(1, abs).result()


def test_closing_stops_busy_residents_and_unused_spares():
    before = set(multiprocessing.active_children())
    with spare_process("math"), spare_process("math"):
        with closing(Residents(0, partial(int, 600), 2)) as residents:
            asleep = residents.submit(1, time.sleep)
            assert len(set(multiprocessing.active_children()) - before) == 2
        assert isinstance(asleep.exception(), BrokenExecutor)
    assert set(multiprocessing.active_children()) <= before
