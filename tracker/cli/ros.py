"""`tracker ros`."""

from typing import Annotated

import typer

from tracker.cli.shared.options import ModelName, Particles, ScenarioFile, Seed


def ros(
    scenario: ScenarioFile,
    ros_arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- --ros-args", help="Passed to ROS.", show_default=False),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TOPIC",
            help="A topic of readings, or a pattern; may be repeated.  "
            "[default: the scenario's, or ranges]",
        ),
    ] = None,
    odometry: Annotated[
        str | None,
        typer.Option(
            metavar="TOPIC", help="nav_msgs/Odometry.  [default: the scenario's, or odom]"
        ),
    ] = None,
    map_frame: Annotated[str, typer.Option(metavar="NAME", help="The plan's frame.")] = "map",
    tf: Annotated[bool, typer.Option(help="Send the map to odom transform to /tf.")] = True,
    estimator: Annotated[str, typer.Option(metavar="NAME", help="pf or ekf.")] = "pf",
    model: ModelName = None,
    seed: Seed = 0,
    particles: Particles = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for late readings.")
    ] = 0.05,
) -> None:
    """Run as a ROS 2 localiser.

    Subscribes to ranges, odometry and initialpose. Publishes ~/pose, ~/particles, and the map to
    odom transform that Nav2 expects.
    """
    from tracker.adapters.ros.topics import RosOptions
    from tracker.cli.shared.console import remark
    from tracker.errors import InputError
    from tracker.estimators.catalogue import check_name
    from tracker.formats.scenario import load_setup
    from tracker.live.follower import LiveOptions

    check_name(estimator, ("pf", "ekf"))
    live, setup = LiveOptions(estimator, seed, particles, wait), load_setup(scenario, model)
    try:
        from tracker.adapters.ros.node import run_node
    except ImportError as error:
        raise InputError(
            f"This needs ROS 2 ({error}). Source its setup file, such as "
            "/opt/ros/jazzy/setup.bash, and use the Python that it was built for."
        ) from None
    remark("note", setup.notes)
    run_node(setup, live, RosOptions(ranges or (), odometry, map_frame, tf), ros_arguments or ())
