"""A ROS 2 localiser. Only `node`, `readings` and `messages` import ROS."""
