# The wire layout of MAVROS 2.12. Names, types and order make the type hash.

std_msgs/Header header
uint8 severity
string text
