"""The rules of offboard control, and the path to the goal. Time is passed in; no ROS."""
