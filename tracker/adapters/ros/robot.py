"""One robot's localiser, free of ROS: readings, odometry and TF in; `map → odom` out.

The correction is taken against TF's `odom → base`, as AMCL takes it. The odometry topic may say
something else, as it does when robot_localization owns the transform. The topic stands in only
until TF is heard. It is the first choice for the filter's motion, and TF the second.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tracker.adapters.ros.frames import OdometryFrame, Pose, robot_pose, start_at
from tracker.adapters.ros.options import RosOptions
from tracker.adapters.ros.tree import Transform, TransformTree, planar_pose
from tracker.estimators.base import Estimate, Start
from tracker.formats.logs.events import Event
from tracker.formats.scenario import Setup
from tracker.live.follower import Follower, LiveOptions, Tagged
from tracker.maps.building import Building
from tracker.models.odometry import OdometryPose
from tracker.numeric import Floats

KNOWN_HEADING = 0.35**2
"""The variance below which a heading is good enough to steer by."""
PARAMETER_COVARIANCE = np.diag([0.25, 0.25, 0, 0, 0, (math.pi / 12) ** 2])
"""Of an initial pose that is given as a parameter. RViz sends the same."""

_TOPIC_PATIENCE = 0.5
"""Seconds of silence on the odometry topic after which TF moves the filter."""


class RobotLocaliser:
    """Each method that takes something in gives the estimates that this completes."""

    def __init__(
        self, setup: Setup, live: LiveOptions, options: RosOptions, warn: Callable[[str], None]
    ):
        self.follower = Follower(replace(setup, tag=None), live, warn)
        self.offset = complex(*setup.site.tag_offset)
        self.correction: Pose | None = None
        """`map → odom`, once it is known."""
        self.odom_frame = options.odom_frame_id or "odom"
        self.has_tf = False
        """Whether TF has given `odom → base`."""
        self._options, self._warn, self._latency = options, warn, setup.model.odometry.latency
        self._plan = setup.site.plan
        self._floor: str | None = None
        """Of the last estimate. An initial pose is taken to be on it."""
        self._tree, self._history = TransformTree(), OdometryFrame()
        self._base_frame = options.base_frame_id or "base_link"
        self._topic_time = -math.inf
        self._motion: tuple[str, Pose, Pose] | None = None
        """The source that moves the filter, the shift that is put on it, and its shifted pose."""
        self._placed: tuple[Pose, Start] | None = None
        """An initial pose that waits for the first odometry, and the tag's place meanwhile."""

    def add_reading(self, event: Event) -> list[Estimate]:
        """Take in a reading of the robot's tag."""
        return self._corrected(self.follower.add(event._replace(tag=None)))

    def add_odometry(self, pose: OdometryPose, frame: str, child_frame: str) -> list[Estimate]:
        """Take in a message of the odometry topic, with the frames that it names."""
        if not all(map(math.isfinite, pose)):
            self._warn("its odometry is not finite.")
            return []
        self._topic_time = pose.time
        if not self.has_tf:
            self.odom_frame = self._options.odom_frame_id or frame or self.odom_frame
            self._base_frame = self._options.base_frame_id or child_frame or self._base_frame
            self._remember(pose)
        return self._move("topic", pose)

    def add_transform(self, transform: Transform) -> list[Estimate]:
        """Take in any transform of /tf or /tf_static."""
        if not self._tree.add(transform):
            self._warn(f"its transform to {transform.child} is not finite, or not a rotation.")
            return []
        chain = self._chain()
        moving = next((link for link in chain if link.time is not None), None)
        if moving is not transform or transform.time is None:
            return []
        pose = planar_pose(transform.time, chain)
        if not self.has_tf:
            self._take_up_tf(pose, chain)
        self._remember(pose)
        return [] if abs(pose.time - self._topic_time) < _TOPIC_PATIENCE else self._move("tf", pose)

    def set_pose(self, robot: Pose, covariance: Floats) -> None:
        """Start again from the robot's pose, with a (6, 6) covariance as ROS orders it."""
        start = replace(start_at(robot, covariance, self.offset), floor=self._floor)
        self.follower.tag(None).reset(start)
        self.correction = self._history.correction(robot)
        self._placed = (robot, start) if self.correction is None else None

    def idle(self, seconds: float) -> list[Estimate]:
        """Note that nothing came for `seconds`."""
        return self._corrected(self.follower.idle(seconds))

    def particles(self, count: int) -> list[Pose]:
        """So many of the filter's particles, as poses of the robot."""
        shown = self.follower.tag(None).localiser.particle_filter
        if shown is None:
            return []
        cloud = shown.cloud.resampled(count, np.random.default_rng(0))
        plan, points = self._plan, cloud.positions
        points = plan.from_sheet(points)[0] if isinstance(plan, Building) else points
        # Without odometry, the arrows show the way of travel.
        arrows = cloud.state["heading" if shown.driven else "velocity"]
        places, headings = points @ (1, 1j), np.angle(arrows @ (1, 1j))
        places -= self.offset * np.exp(1j * headings) * shown.driven
        return list(map(Pose, places.tolist(), headings.tolist()))

    def _chain(self) -> list[Transform]:
        outer, inner = [self.odom_frame], [self._base_frame]
        if not self.has_tf and self._options.odom_frame_id is None:
            outer.insert(0, "odom")
        if not self.has_tf and self._options.base_frame_id is None:
            inner = ["base_footprint", *inner, "base_link"]
        return next(filter(None, (self._tree.chain(o, i) for o in outer for i in inner)), [])

    def _take_up_tf(self, pose: OdometryPose, chain: list[Transform]) -> None:
        """Change from the topic to TF, leaving the robot where it is on the map."""
        self.has_tf, self.odom_frame, self._base_frame = True, chain[0].parent, chain[-1].child
        by_topic, self._history = self._history.newest, OdometryFrame()
        self._history.add(pose)
        if self.correction is not None and by_topic is not None:
            self.correction = self._history.correction(self.correction.then(by_topic))

    def _remember(self, pose: OdometryPose) -> None:
        self._history.add(pose)
        if self._placed is not None:
            # The filter keeps a heading for seconds only, so it is told again.
            (robot, start), self._placed = self._placed, None
            self.follower.tag(None).reset(start)
            self.correction = self._history.correction(robot)

    def _move(self, source: str, sample: OdometryPose) -> list[Estimate]:
        """Drive the filter. A new source is shifted to go on from where the last one ended."""
        pose = Pose(complex(sample.x, sample.y), sample.heading)
        last_source, shift, last = self._motion or (source, Pose(0, 0.0), pose)
        if source != last_source:
            self._motion = source, last.then(pose.inverse()), last
            return []
        place, heading = pose = shift.then(pose)
        self._motion = source, shift, pose
        moved = OdometryPose(sample.time, place.real, place.imag, heading)
        return self._corrected(self.follower.add(Event(sample.time, None, moved)))

    def _corrected(self, tagged: Tagged) -> list[Estimate]:
        for _, estimate in tagged:
            self._floor = estimate.floor
            if estimate.status != "tracking":
                continue
            robot, covariance = robot_pose(estimate, self.offset)
            if self._placed is not None:
                start = replace(self._placed[1], x=estimate.x, y=estimate.y)
                at_tag = Pose(complex(estimate.x, estimate.y), self._placed[0].heading)
                self._placed = at_tag.then(Pose(-self.offset, 0.0)), start
            elif covariance[2, 2] < KNOWN_HEADING:
                then = estimate.time + self._latency
                self.correction = self._history.correction(robot, then) or self.correction
        return [estimate for _, estimate in tagged]
