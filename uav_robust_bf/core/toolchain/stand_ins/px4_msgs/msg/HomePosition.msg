# The wire layout of PX4 1.16. Names, types and order make the type hash.

uint32 MESSAGE_VERSION = 0

uint64 timestamp
float64 lat
float64 lon
float32 alt
float32 x
float32 y
float32 z
float32 yaw
bool valid_alt
bool valid_hpos
bool valid_lpos
bool manual_home
uint32 update_count
