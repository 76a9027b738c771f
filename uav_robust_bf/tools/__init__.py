"""Replays, sweeps and pictures. No ROS."""
