# One user in a ServiceState. A number that is not known is NaN.

uint8 SERVED=0        # it has had an OK slot within the present cycle
uint8 WAITING=1       # nothing is known against it, but it has had no OK slot lately
uint8 UNSERVED=2      # it gets no OK slot, for the given reason
uint8 NO_POSITION=3   # it is on the roster, and has not reported or has gone silent
uint8 BELOW_TARGET=4  # it is served, but its receiver measures less than was certified

string id
string label   # from the roster, or else the id
uint8 state
string reason  # empty when SERVED
string advice  # what the operator can do about the reason

float64 east_m
float64 north_m
float64 radius_m  # the user is within this distance of that point
float64 latitude_deg
float64 longitude_deg
float64 report_age_s

float64 target_sinr_db
float64 certified_sinr_db  # the proved lower bound in its latest OK slot, while it is served
float64 measured_sinr_db   # what its receiver last reported
float64 share              # of the recent slots, from 0 to 1
float64 bits_per_hz        # predicted from the modes of those slots
float64 rate_bps           # that times bandwidth_hz, if it is set
float64 longest_wait_s     # without an OK slot, of the waits that reach into the last minute

# The outline of the level ground round the user on which its beam is at most 3 dB weaker than at
# the user, as east, north, east, north, ... It is empty unless the user is served.
float32[] beam_m
