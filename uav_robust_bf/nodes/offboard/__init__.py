"""offboard_node: flies the vehicle to the goal."""
