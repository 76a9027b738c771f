"""Reads ROS 2 bags without ROS, and finds the topics that bf_node would subscribe to."""
