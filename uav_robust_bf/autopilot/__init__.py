"""Stage 6: the offboard state machine, which decides what may be sent to PX4 and when."""
