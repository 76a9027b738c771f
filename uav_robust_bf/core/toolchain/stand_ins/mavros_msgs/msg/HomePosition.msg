# The wire layout of MAVROS 2.12. Names, types and order make the type hash.

std_msgs/Header header
geographic_msgs/GeoPoint geo
geometry_msgs/Point position
geometry_msgs/Quaternion orientation
geometry_msgs/Vector3 approach
