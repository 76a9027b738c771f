# The wire layout of PX4 1.16. Names, types and order make the type hash.

uint32 MESSAGE_VERSION = 0

uint64 timestamp
uint64 timestamp_sample
float32[4] q
float32[4] delta_q_reset
uint8 quat_reset_counter
