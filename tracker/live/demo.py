"""Simulated tags that walk a site in real time, as an input that needs no kit and no broker."""

import itertools
import json
import time
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np

from tracker.formats.scenario import Setup, load_setup
from tracker.live.messages import Message, Source
from tracker.models.readings import Epoch
from tracker.models.recording import Site
from tracker.simulation.demo import WORLD, write_demo
from tracker.simulation.radio import Radio, simulate_along
from tracker.simulation.walks import WalkableFloor

TAGS = ("Badge 1", "Badge 2", "Robot", "Trolley")

_SECONDS, _RADIO = 180.0, Radio(dropouts=0.1)
_PAUSE = 0.02


def demo_setup() -> Setup:
    """The office of `tracker demo`."""
    with TemporaryDirectory() as folder:
        return load_setup(write_demo(folder))


def simulated_tags(site: Site, seed: int) -> Source:
    """Ranges as lines of JSON, without end. Each tag walks its route out and back."""
    rng, floor = np.random.default_rng(seed), WalkableFloor(site.plan)
    walks = [simulate_along(floor.walk(_SECONDS, rng), site, WORLD, _RADIO, rng) for _ in TAGS]
    rounds = zip(*(_out_and_back(list(walk.epochs())) for walk in walks), strict=True)
    due = time.monotonic()
    for count, epochs in enumerate(rounds):
        due = max(due + 1 / _RADIO.rate, time.monotonic())
        while time.monotonic() < due:
            time.sleep(_PAUSE)
            yield _PAUSE
        rows = (
            {"time": count / _RADIO.rate, "tag": tag, "anchor": anchor, "value": value}
            for tag, epoch in zip(TAGS, epochs, strict=True)
            for anchor, value, *_ in epoch.readings
        )
        yield [Message(json.dumps(row), "", time.time()) for row in rows]


def _out_and_back(epochs: list[Epoch]) -> Iterator[Epoch]:
    return itertools.cycle(epochs + epochs[::-1])
