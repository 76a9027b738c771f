"""ROS 2 bags, read with no ROS: their files, their messages, and which topics matter."""
