"""Adapters for PX4's own messages: the vehicle's state, and offboard control."""
