"""Settings classes as ROS parameters."""
