"""ROS 2 nodes: wiring and message conversion. The only package that imports ROS."""
