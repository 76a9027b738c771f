"""Turns the positions that phones and trackers send into user reports. Imports no ROS."""
