"""`tracker ros`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from tracker.cli.shared.options import Learn, ModelName, Particles, ScenarioFile, Seed


class Command(TyperCommand):
    """Lets ROS's own arguments stand as a launch file puts them: from `--ros-args` to any `--`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        own: list[str] = []
        passed: list[str] = []
        inside = False
        for argument in args:
            inside = argument == "--ros-args" or (inside and argument != "--")
            (passed if inside else own).append(argument)
        if passed:
            own = [*(argument for argument in own if argument != "--"), "--", *passed]
        return super().parse_args(ctx, own)


def ros(
    scenario: ScenarioFile,
    ros_arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[--ros-args ...]", help="Passed to ROS.", show_default=False),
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
    learn: Learn = None,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep what is learned across restarts.")
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for late readings.")
    ] = 0.05,
) -> None:
    """Run as a ROS 2 localiser.

    Subscribes to ranges, odometry, TF and initialpose. Publishes ~/pose, ~/particles, and the map
    to odom transform that Nav2 expects. Its frames and initial pose are AMCL's parameters.
    """
    from tracker.adapters.ros.options import RosOptions
    from tracker.cli.shared.console import remark
    from tracker.errors import InputError
    from tracker.estimators.catalogue import LEARNING, ONLINE, check_name
    from tracker.formats.scenario import load_setup
    from tracker.live.follower import LiveOptions

    check_name(estimator, tuple(name for name in ONLINE if name in LEARNING))  # The filters.
    live = LiveOptions(estimator, seed, particles, wait, learn=learn, share=True, real_time=True)
    setup = load_setup(scenario, model)
    try:
        from tracker.adapters.ros.node import run_node
    except ImportError as error:
        raise InputError(
            f"This needs ROS 2 ({error}). Source its setup file, such as "
            "/opt/ros/jazzy/setup.bash, and use the Python that it was built for."
        ) from None
    remark("note", setup.notes)
    options = RosOptions(ranges or (), odometry, map_frame, tf, state=state)
    run_node(setup, live, options, ros_arguments or ())
