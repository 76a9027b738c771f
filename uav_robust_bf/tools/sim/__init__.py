"""A seeded world with no ROS: a multicopter, wind and walking users."""
