# The wire layout of PX4 1.16. Names, types and order make the type hash.

uint64 timestamp
bool position
bool velocity
bool acceleration
bool attitude
bool body_rate
bool thrust_and_torque
bool direct_actuator
