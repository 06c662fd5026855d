"""A ROS 2 localiser. Only `node` and `messages` import ROS."""
