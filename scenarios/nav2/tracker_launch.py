"""Nav2's map server and `tracker ros`, in the place of nav2_bringup's localization_launch.py.

Usage: ros2 launch tracker_launch.py scenario:=site.yaml map:=map.yaml ranges:='/uwb/*'
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

SETTINGS = Path(__file__).resolve().with_name("params.yaml")


def generate_launch_description():
    clock = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    arguments = [
        DeclareLaunchArgument("scenario", description="The scenario: plan, anchors and model."),
        DeclareLaunchArgument("map", description="The map's YAML file, which the scenario names."),
        DeclareLaunchArgument("ranges", default_value="ranges", description="A topic or pattern."),
        DeclareLaunchArgument("params_file", default_value=str(SETTINGS)),
        DeclareLaunchArgument("use_sim_time", default_value="false"),
    ]
    nodes = [
        Node(
            executable="tracker",  # With no package, it is looked for on the PATH.
            name="tracker",
            arguments=[
                "ros",
                LaunchConfiguration("scenario"),
                "--ranges",
                LaunchConfiguration("ranges"),
            ],
            parameters=[LaunchConfiguration("params_file"), clock],
            output="screen",
        ),
        Node(
            package="nav2_map_server",
            executable="map_server",
            name="map_server",
            parameters=[{"yaml_filename": LaunchConfiguration("map")}, clock],
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_localization",
            parameters=[{"autostart": True, "node_names": ["map_server"]}, clock],
        ),
    ]
    return LaunchDescription([*arguments, *nodes])
