"""Many tags through Mosquitto and `tracker follow`, which is held to one core.

Usage: python -m tests.benchmarks.broker [--tags 200] [--seconds 120] [--each] [OPTION...]

The tags are simulated in the demo office, with up to eight ranges a round at 5 Hz. A message holds
a round or, with --each, one range. Further options go to `follow`. The delay runs from a range's
publication to its estimate's arrival, less `--wait`. The first 20 s, in which all the tags appear
and search the whole plan, are left out. It needs Linux, and exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import os
import re
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from tests.live.harness import Mosquitto, Peer, Running
from tracker.simulation.demo import WORLD, office_site, write_demo
from tracker.simulation.radio import Radio, simulate_walk

RATE, WAIT, SETTLING = 5, 0.5, 20
SLOWEST_P99 = 100
"""Milliseconds."""
MOST_GROWTH = 5.0
"""Megabytes, from the end of settling to the end."""


def usage(process):
    """Seconds of processor time, and resident megabytes."""
    ticks = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    size = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(size) / 1024


def publish(peer, tags, seconds, each):
    """Each tag is somewhere along one long walk, out and back. Yields at each whole second."""
    walk = list(simulate_walk(office_site(), WORLD, Radio(rate=RATE), seconds=600).epochs())
    walk += walk[::-1]
    started = time.monotonic()
    for count in range(seconds * RATE * tags + 1):
        step, tag = divmod(count, tags)
        if (early := started + count / RATE / tags - time.monotonic()) > 0:
            time.sleep(early)
        now, epoch = round(time.time(), 4), walk[(step + 29 * tag) % len(walk)]
        rows = [
            {
                "time": now,
                "tag": f"t{tag}",
                "anchor": reading.anchor,
                "value": round(reading.value, 3),
            }
            for reading in epoch.readings
        ]
        for payload in rows if each else [rows]:
            peer.send(f"uwb/t{tag}", json.dumps(payload))
        if count % (RATE * tags) == 0:
            yield now


def main():
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("--tags", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--each", action="store_true")
    given, options = parser.parse_known_args()
    own, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others or [own])
    arrivals = []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(closing(Mosquitto(folder)))
        peer = stack.enter_context(closing(Peer(broker, "where/#")))
        peer.client.on_message = lambda _, __, m: arrivals.append((time.time(), m.payload[9:30]))
        follow = Running(
            "follow", write_demo(folder), "--mqtt", broker.url, "--subscribe", "uwb/#",
            "--publish", "where/{tag}", "--wait", WAIT, "--serve", 0, *options,
        )  # fmt: skip
        stack.callback(follow.close)
        os.sched_setaffinity(follow.process.pid, [own])
        follow.said("connected to")
        seconds = publish(peer, given.tags, SETTLING + given.seconds, given.each)
        samples = [
            (now, *usage(follow.process)) for now in itertools.islice(seconds, SETTLING, None)
        ]
        time.sleep(WAIT + 1)
        dropped = follow.status()["dropped"]
        assert follow.stopped() == 0, follow.remarks

    clock, processor, sizes = np.array(samples).T
    arrived, made = np.array([(at, float(text.split(b",")[0])) for at, text in arrivals]).T
    counted = (made > clock[0]) & (made <= clock[-1])
    delays, rounds = 1e3 * (arrived - made - WAIT)[counted], given.seconds * RATE * given.tags
    median, slow, most = np.percentile(delays, (50, 99, 100))
    print(f"{len(delays):,} estimates of {rounds:,} rounds; {dropped:,} messages dropped in all")
    print(f"delay beyond --wait, ms: median {median:.0f}, 99% {slow:.0f}, most {most:.0f}")
    print(f"processor time: {1e3 * np.ptp(processor) / len(delays):.2f} ms an estimate,", end=" ")
    print(f"{np.ptp(processor) / np.ptp(clock):.0%} of a core")
    print("memory, MB:", *(f"{size:.1f}" for size in sizes[:: max(given.seconds // 6, 1)]))
    met = slow < SLOWEST_P99 and sizes.max() - sizes[0] < MOST_GROWTH
    return 0 if met and len(delays) > 0.999 * rounds else 1


if __name__ == "__main__":
    sys.exit(main())
