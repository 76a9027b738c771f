# The wire layout of geographic_msgs. Names, types and order make the type hash.

float64 latitude
float64 longitude
float64 altitude
