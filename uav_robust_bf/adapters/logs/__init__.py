"""Reads recorded flights (PX4 ULogs and ROS 2 bags) and GNSS tracks, and plays them back."""
