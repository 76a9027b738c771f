"""Makes ROS and the messages available without a colcon workspace. Imports no ROS."""
