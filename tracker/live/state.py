"""What outlasts a restart: the model as it has been learned, and what is known of each tag."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from threading import Thread
from time import monotonic
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from tracker.errors import InputError
from tracker.formats.results.output import (
    NoSpaceError,
    atomic_write,
    remove_leftovers,
    require_not_input,
)
from tracker.formats.scenario import Setup
from tracker.live.basis import bases_of
from tracker.live.follower import Follower
from tracker.live.loop import Listener, Remark
from tracker.live.messages import RoomEvent
from tracker.live.rooms import RoomEvents
from tracker.live.roster import Roster, Sighting
from tracker.models.parameters import Model

_FIRST_PERIOD, _LONGEST_PERIOD = 1.0, 30.0
"""Seconds between saves. They double, since most is learned early and flash memory wears."""


class SavedState(BaseModel):
    """A state file's content."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    version: Literal[1] = 1
    basis: str
    """A digest of the model that learning began from, and of the anchors."""
    model: Model | None = None
    rooms: tuple[RoomEvent, ...] = ()
    sightings: tuple[Sighting, ...] = ()
    gaps: tuple[tuple[str | None, float], ...] = ()
    """Each tag, with the usual seconds between its estimates."""

    @classmethod
    def load(cls, path: Path, setup: Setup, remark: Remark) -> Self:
        """The state in a file, or a fresh one. What was learned for another setup is set aside."""
        require_not_input(path, setup.inputs)
        aside = path.with_name(f"{path.name}.old")
        remove_leftovers(path)
        remove_leftovers(aside)
        bases = bases_of(setup)
        fresh = cls(basis=bases[0])
        try:
            content = path.read_bytes() if path.exists() else b""
            saved = cls.model_validate(json.loads(content)) if content else fresh
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except (ValueError, RecursionError):
            raise InputError(
                f"{path} is not a state file that this version wrote. Delete it, or name another."
            ) from None
        if saved.basis in bases:
            remark("note", [f"going on from the state in {path}."] * bool(content))
            return saved
        if saved.model is not None:
            sentence = "the model or the anchors have changed, so learning starts again."
            try:
                _write(aside, content)
                remark("note", [f"{sentence} The old state is kept as {aside}."])
            except NoSpaceError as error:
                remark("warning", [f"{sentence} The old state is not kept: {error}"])
        return saved.model_copy(update={"basis": fresh.basis, "model": None})

    def roster(self, away: float, listened: Callable[[], float] | None) -> Roster:
        """The tags as they were left."""
        return Roster(RoomEvents(away, self.rooms, dict(self.gaps), listened), self.sightings)

    def resumed(self, setup: Setup, learn: bool | None) -> Setup:
        """The setup with the link models that were learned, which learn on if its own would.

        The rest stays the scenario's. Speed is each tag's own, and a learner widens covariances
        by itself.
        """
        if self.model is None:
            return setup
        if learn is False:
            return replace(setup, model=self.model)
        sides = (setup.model, self.model), (setup.model.unaware, self.model.unaware)
        parts = [
            replace(saved.links[sensor], learn=part.learn)
            for own, saved in sides
            for sensor, part in own.links.items()
            if sensor in saved.links
        ]
        return replace(setup, model=setup.model.with_links(parts))


class StateFile(Listener):
    """Saves now, from time to time, and at the end. A slow disk holds up no tracking."""

    def __init__(
        self, path: Path, loaded: SavedState, follower: Follower, roster: Roster | None,
        remark: Remark,
    ):  # fmt: skip
        self._path, self._state, self._remark = path, loaded, remark
        self._follower, self._roster = follower, roster
        self._period, self._due = _FIRST_PERIOD, monotonic() + _FIRST_PERIOD
        self._writer: Thread | None = None
        self._written, self._failing = b"", False
        self._save(loaded, bearable=NoSpaceError)

    def on_event(self, event: RoomEvent) -> None:
        self._due = min(self._due, monotonic() + _FIRST_PERIOD)

    def on_tick(self) -> None:
        if monotonic() >= self._due and not (self._writer and self._writer.is_alive()):
            self._period = min(2 * self._period, _LONGEST_PERIOD)
            self._due = monotonic() + self._period
            self._writer = Thread(target=self._save, args=(self._current(),))
            self._writer.start()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.join()
        self._save(self._current())

    def _current(self) -> SavedState:
        learner, model = self._follower.learner, self._state.model
        if learner is not None and any(own.belief.fitted for own in learner.sensors.values()):
            model = learner.model()
        state = self._state.model_copy(update={"model": model})
        if self._roster is None:
            return state
        rooms, seen = self._roster.rooms, self._roster.sightings
        gaps = tuple((tag, round(rooms.usual_gap(tag), 3)) for tag in seen)
        known = {"rooms": tuple(rooms.latest.values()), "sightings": tuple(seen.values())}
        return state.model_copy(update=known | {"gaps": gaps})

    def _save(self, state: SavedState, bearable: type[InputError] = InputError) -> None:
        try:
            if (content := _content(state)) != self._written:
                _write(self._path, content)
            self._written, self._failing = content, False
        except bearable as error:
            self._remark("warning", [] if self._failing else [f"the state is not saved: {error}"])
            self._failing = True


def _content(state: SavedState) -> bytes:
    return json.dumps(state.model_dump(mode="json", exclude_none=True)).encode() + b"\n"


def _write(path: Path, content: bytes) -> None:
    """The bytes reach the disk before the name does, so that a power cut leaves a whole file."""
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
