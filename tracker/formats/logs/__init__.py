"""Readings, odometry and positions, from files and from streams."""
