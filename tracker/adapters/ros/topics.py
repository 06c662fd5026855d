"""Which topics carry readings and odometry, and how each is read."""

from tracker.adapters.ros.options import RosOptions
from tracker.formats.config.spec import MeasurementSpec
from tracker.formats.logs.stream import logs_of
from tracker.formats.scenario import Setup


def range_sources(setup: Setup, options: RosOptions) -> list[MeasurementSpec]:
    """A log for each source of readings, with its `topic` set.

    A log that names no topic describes some file's columns and units, so only its kind applies.
    """
    bagged = [log for log in setup.measurements if log.topic]
    if bagged and not options.ranges:
        return bagged
    first = logs_of(setup)[0]
    plain = MeasurementSpec(file=first.file, kind=first.reading_kind, ignore=first.ignore)
    topics = tuple(options.ranges) or ("ranges",)
    return [(bagged[0] if bagged else plain).model_copy(update={"topic": topics})]


def odometry_topic(setup: Setup, options: RosOptions) -> str:
    """The option's topic, or the scenario's, or the usual one."""
    return options.odometry or next(iter(setup.odometry.topic if setup.odometry else ()), "odom")
