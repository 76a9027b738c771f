"""PX4 over MAVROS."""
