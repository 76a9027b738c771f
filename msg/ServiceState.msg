# What bf_node is doing, for displays and bags. Published twice a second while slots run.
# Positions are in the header's frame (ENU), in metres. A number that is not known is NaN.

uint8 NORMAL=0
uint8 CAUTION=1  # some user is not served, or cautions has an entry
uint8 ALARM=2    # the pilot must act, or no weights can be made

std_msgs/Header header
uint64 slot        # the latest BeamWeights.slot
uint8 status       # that slot's BeamWeights.status
string reason      # and its reason
uint8 level
string summary     # the state of the service in a few words, for a pilot
string[] alarms    # why the vehicle is being held in place
string[] cautions  # what else needs attention

float64 east_m     # the vehicle
float64 north_m
float64 up_m
float64 yaw_rad    # from east towards north
float64 height_m   # above the terrain, or without a terrain model above the take-off ground
float64 latitude_deg
float64 longitude_deg

float64[] route_m  # the waypoints ahead as east, north, east, north, ...; the last is the goal
string goal_reason

UserState[] users  # every user who is tracked or on the roster
