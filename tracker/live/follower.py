"""Many tags followed at once, each with an estimator of its own.

Tags need not share a clock. Silence is therefore measured in two ways that need none: by how far
the other tags' clocks have moved on, and by how long the input has kept us waiting. Reading a
file involves no waiting, so its estimates depend on nothing but its content. For an input in real
time, such as a broker, the second way is all: it is told every second that passes, and in how
many of them it could have heard a tag.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from tracker.errors import InputError
from tracker.estimators.base import Estimate
from tracker.estimators.catalogue import ONLINE, REGISTRY, Estimators, check_name
from tracker.estimators.learning.learner import Learner
from tracker.estimators.localiser import Localiser
from tracker.estimators.particle.filter import DEFAULT_PARTICLES
from tracker.formats.logs.events import Event
from tracker.formats.scenario import Setup
from tracker.live.learning import BackgroundLearner
from tracker.live.tag import LiveTag
from tracker.live.warm_up import warm_up
from tracker.models.readings import Reading
from tracker.models.steps import ImuSample

MOST_TAGS = 500
"""Beyond this many, the tag that has been silent longest is forgotten."""
MOST_REMEMBERED = 2000
"""Of so many, a few facts outlast the filter."""

_LEAST_PATIENCE = 0.05

Tagged: TypeAlias = list[tuple[str | None, Estimate]]


@dataclass(frozen=True)
class LiveOptions:
    """How to follow."""

    estimator: str = "pf"
    seed: int = 0
    particles: int | None = None
    wait: float = 0.5
    """Seconds by which a reading may be late and still be put in its place."""
    forget: float = 300.0
    """Seconds of silence after which a tag is forgotten."""
    learn: bool | None = None
    """None leaves it to the model."""
    share: bool = False
    """Whether the tags have one learner between them. If not, each gives its replay."""
    real_time: bool = False
    """Whether readings come as they are made. None is then held past `wait`, nor by a refit."""

    def __post_init__(self) -> None:
        check_name(self.estimator, ONLINE)
        if not 0 <= self.wait <= 5:
            raise InputError(f"--wait must be from 0 to 5 seconds, not {self.wait}.")
        if not self.forget > 0:
            raise InputError(f"--forget must be above 0 seconds, not {self.forget}.")


@dataclass
class _Followed:
    live: LiveTag
    learner: Learner | None
    clock: float
    """How far the stream had moved on when the tag was last heard."""
    waited: float
    """How long the input had kept us waiting by its last reading."""
    listened: float
    """How much of that was with the input working."""
    time: float = math.nan
    """Of its last estimate."""
    due: float = -math.inf
    """Until the input has kept us waiting this long, the tag needs no looking at."""


class Follower:
    """Turns events into estimates. Every tag starts from the same seed, as in a replay."""

    def __init__(self, setup: Setup, options: LiveOptions, warn: Callable[[str], None]):
        particles = DEFAULT_PARTICLES if options.particles is None else options.particles
        self._estimators = Estimators(setup.site, setup.model, particles, learn=options.learn)
        self._shared = self._estimators.new_learner(options.estimator) if options.share else None
        if self._shared is not None and options.real_time:
            aware = REGISTRY[options.estimator].map_aware
            known = self._estimators.likelihood if aware else setup.site.layout()
            self._shared = BackgroundLearner(known, setup.model.learning(options.learn))
        self._setup, self._options, self._warn = setup, options, warn
        self._tags: dict[str | None, _Followed] = {}
        """The one that has been silent longest comes first."""
        self._forgotten: dict[str | None, tuple[float, float]] = {}
        self._clock = self._waited = self._listened = 0.0
        warm_up(setup, self._estimators, options.estimator)

    def __len__(self) -> int:
        return len(self._tags)

    @property
    def elapsed(self) -> float:
        """A count of seconds that rises whenever any tag's silence does."""
        return self._clock + self._listened

    def silence(self, name: str | None) -> float:
        """Seconds since a tag was last heard, or since the start if it is unknown."""
        own = self._tags.get(name)
        clock, listened = (own.clock, own.listened) if own else self._forgotten.get(name, (0, 0))
        return max(self._clock - clock, self._listened - listened)

    @property
    def learner(self) -> Learner | None:
        """The shared one, or else that of the tag that has learned most. None if none learns."""
        own = (followed.learner for followed in self._tags.values() if followed.learner)
        return self._shared or max(own, key=lambda learner: learner.version, default=None)

    def tag(self, name: str | None) -> LiveTag:
        """A tag's own queue and estimator."""
        return self._followed(name).live

    def add(self, event: Event) -> Tagged:
        """Take in an event, and give the estimates that it completes."""
        name, is_reading = event.tag, isinstance(event.content, Reading)
        if self._setup.tag is not None:
            if name not in (None, self._setup.tag):
                return []
            name = self._setup.tag
        elif name is None and not is_reading and self._tags and None not in self._tags:
            if len(self._tags) > 1:
                self._warn("its odometry names no tag, and there are several.")
                return []
            (name,) = self._tags
        elif name is not None and self._only_odometry():
            self._tags[name] = self._tags.pop(None)
        followed = self._followed(name)
        self._tags[name] = self._tags.pop(name)  # To the back of the line.
        if is_reading or isinstance(event.content, ImuSample):
            followed.waited, followed.listened = self._waited, self._listened
            followed.due = -math.inf
        estimates = followed.live.add(event)
        if not estimates and len(self._tags) <= MOST_TAGS:
            return []
        return self._noted(name, estimates) + self._forget_silent()

    def idle(self, seconds: float, listened: float | None = None) -> Tagged:
        """Note that nothing came for `seconds`, and give up waiting where that is due.

        If the input was out of order, only the seconds `listened` add to the tags' silence.
        """
        self._waited += seconds
        self._listened += seconds if listened is None else listened
        patience = max(self._options.wait, self._setup.epoch_window, _LEAST_PATIENCE)
        done: Tagged = []
        for name, followed in self._tags.items():
            if self._waited < followed.due:
                continue
            live, silence = followed.live, self._waited - followed.waited
            if silence >= patience:
                done += self._noted(name, live.flush())
            elif self._options.real_time:
                done += self._noted(name, live.age(silence))
            soonest = min(patience, live.first_due) if self._options.real_time else patience
            followed.due = followed.waited + soonest if live.holding else math.inf
        return done + self._forget_silent()

    def flush(self) -> Tagged:
        """The estimates of all the readings that wait, in order of time."""
        done = [(name, e) for name, followed in self._tags.items() for e in followed.live.flush()]
        return sorted(done, key=lambda pair: pair[1].time)

    def _followed(self, name: str | None) -> _Followed:
        if name not in self._tags:
            options = self._options
            learner = self._shared or self._estimators.new_learner(options.estimator)
            localiser = Localiser(self._estimators.online(options.estimator, options.seed, learner))
            window = self._setup.epoch_window
            live = LiveTag(localiser, window, options.wait, self._warn, prompt=options.real_time)
            self._tags[name] = _Followed(live, learner, self._clock, self._waited, self._listened)
            self._forgotten.pop(name, None)
        return self._tags[name]

    def _only_odometry(self) -> bool:
        """Whether all that has come so far is odometry with no tag."""
        nameless = self._tags.get(None) if len(self._tags) == 1 else None
        return nameless is not None and not nameless.live.has_heard

    def _noted(self, name: str | None, estimates: list[Estimate]) -> Tagged:
        followed = self._tags[name]
        if estimates:
            gone = 0 if self._options.real_time else estimates[-1].time - followed.time
            self._clock = max(self._clock, followed.clock + (gone if gone > 0 else 0))
            followed.time, followed.clock = estimates[-1].time, self._clock
        return [(name, estimate) for estimate in estimates]

    def _forget_silent(self) -> Tagged:
        done: Tagged = []
        while len(self._tags) > 1:  # The last one costs little, and its replay would keep it.
            name = next(iter(self._tags))
            if self.silence(name) <= self._options.forget and len(self._tags) <= MOST_TAGS:
                break
            followed = self._tags.pop(name)
            done += [(name, estimate) for estimate in followed.live.flush()]
            self._forgotten[name] = followed.clock, followed.listened
            if len(self._forgotten) > MOST_REMEMBERED:
                del self._forgotten[next(iter(self._forgotten))]
        return done
