"""The time of a live update, and the memory of `tracker follow` over a million readings.

Usage: python tests/benchmarks/live.py [READINGS]. The data are simulated, in the demo office, and
the settings are the defaults. It needs Linux, and exits with 1 if a target is missed.
"""

import itertools
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from time import thread_time

import numpy as np

import tracker
from tracker.models.odometry import Odometry
from tracker.simulation.demo import WORLD, office_site, write_demo
from tracker.simulation.radio import Radio, simulate_walk

SLOWEST_P99 = 2.0
"""Milliseconds, for the default estimator with a fixed model. A refit takes far longer."""
MOST_GROWTH = 5.0
"""Megabytes, from a tenth of the way to the end."""


def with_odometry(recording):
    """The walk as a robot would report it, facing the way that it goes."""
    time, moves = recording.truth.time, np.diff(recording.truth.position @ (1, 1j))
    moving = np.maximum.accumulate(np.where(abs(moves) > 1e-9, np.arange(len(moves)), 0))
    heading = np.unwrap(np.angle(moves[moving]))
    rates = np.array([abs(moves), np.diff(heading, prepend=heading[0])]) / np.diff(time)
    rates *= np.random.default_rng(0).normal(1, 0.03, rates.shape)
    return replace(recording, odometry=Odometry.of_rates(time[1:], *rates))


def update_times(recording, estimator, learn):
    """Milliseconds of processor time for each update, with the kernels and the tables loaded."""
    site, epochs, times = recording.site, list(recording.epochs()), []
    live = tracker.Tracker(
        site.plan, site.anchors, estimator=estimator, learn=learn, agent_height=site.agent_height
    )
    for epoch in epochs[:50]:
        live.update(*epoch)
    live.reset()
    for epoch in epochs:
        started = thread_time()
        live.update(*epoch)
        times.append(1e3 * (thread_time() - started))
    return times


def endless(log):
    """Lines of the log forward, then backward, and so on, so that the agent never jumps."""
    length = log[-1][0] + 0.2
    for lap in itertools.count():
        for time, reading in reversed(log) if lap % 2 else log:
            time = lap * length + (log[-1][0] - time if lap % 2 else time)
            yield f"{time:.3f},{reading.anchor},{reading.value}\n"


def memory_of_follow(scenario, readings):
    """Resident megabytes after each tenth of the readings."""
    lines, sizes = endless(list(tracker.load_scenario(scenario).recording.log)), []
    command = [sys.executable, "-m", "tracker", "follow", scenario]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as follow:
        for _ in range(10):
            follow.stdin.writelines(itertools.islice(lines, readings // 10))
            status = Path(f"/proc/{follow.pid}/status").read_text()
            sizes.append(int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024)
    assert follow.returncode == 0
    return sizes


def main(readings=1_000_000):
    walk, met = simulate_walk(office_site(), WORLD, Radio(), seconds=1000), True
    print("estimator  odometry  learns  updates  median ms  99% ms  most ms")
    cases = (False, False), (True, False), (False, True)
    for estimator, (driven, learn) in itertools.product(("pf", "ekf"), cases):
        times = update_times(with_odometry(walk) if driven else walk, estimator, learn)
        median, slow, most = np.percentile(times, (50, 99, 100))
        print(f"{estimator:9}  {driven!s:8}  {learn!s:6}  {len(times):7}", end="")
        print(f"  {median:9.2f}  {slow:6.2f}  {most:7.2f}")
        met &= slow < SLOWEST_P99 or estimator != "pf" or learn
    with tempfile.TemporaryDirectory() as folder:
        sizes = memory_of_follow(write_demo(folder), readings)
    print(f"follow, MB after each {readings // 10:,} readings:", *(f"{size:.1f}" for size in sizes))
    return 0 if met and max(sizes) - sizes[0] < MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
