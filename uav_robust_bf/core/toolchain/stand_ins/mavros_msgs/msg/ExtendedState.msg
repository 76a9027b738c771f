# The wire layout of MAVROS 2.12. Names, types and order make the type hash.

uint8 LANDED_STATE_UNDEFINED = 0
uint8 LANDED_STATE_ON_GROUND = 1
uint8 LANDED_STATE_IN_AIR = 2

std_msgs/Header header
uint8 vtol_state
uint8 landed_state
