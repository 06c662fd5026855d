"""The live loop and its status in the test's own process, on a clock that the test moves."""

import json
from itertools import groupby
from operator import itemgetter

from tests.live.harness import Clock
from tracker.formats.logs.stream import LineReader
from tracker.live.follower import Follower, LiveOptions
from tracker.live.loop import Loop, Tally
from tracker.live.messages import Message
from tracker.live.rooms import RoomEvents
from tracker.live.roster import Roster
from tracker.live.status import LiveStatus


class Rig:
    def __init__(self, setup, mqtt=None, events=(), sightings=()):
        self.setup, self.clock, self.tally = setup, Clock(), Tally(lambda *_: None)
        options = LiveOptions(particles=300, learn=False, real_time=True, wait=0.1)
        follower = Follower(setup, options, self.tally.warn)
        self.roster = Roster(RoomEvents(30, events, listened=self.clock), sightings, self.clock)
        self.status = LiveStatus(setup, mqtt, follower, self.roster, self.tally, self.clock)
        reader, listeners = (
            LineReader(setup, self.tally.warn),
            [self.roster, *self.status.listeners],
        )
        self._loop = Loop(reader, follower, self.roster.rooms, listeners, self.tally)

    def play(self, rows):
        """Five rounds a second."""

        def source():
            for _, one in groupby(sorted(rows, key=itemgetter("time")), itemgetter("time")):
                yield [Message(json.dumps(row), "uwb/ranges", 0) for row in one]
                self.clock.now += 0.2
                yield 0.2

        self._loop.run(source())
        return self.status.snapshot()

    def wait(self, seconds):
        self.clock.now += seconds
        self._loop.run([seconds])
        return self.status.snapshot()
