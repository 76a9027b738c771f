# One slot's antenna weights. Published every slot, whatever the status.

uint8 OK=0           # every user in user_ids gets its target, within jitter_rad and radius_m
uint8 NO_USERS=1
uint8 STALE_INPUT=2  # reason names the topic
uint8 TOO_LOW=3      # the vehicle is under min_height_m
uint8 UNCERTIFIED=4  # weights are sent, but worst_sinr_db misses a target
uint8 FAILED=5       # the solver gave up, or finished after valid_until
uint8 INFEASIBLE=6   # there are users, and none can be served

std_msgs/Header header               # valid from: the stamp of the attitude used, plus lead_s
builtin_interfaces/Time valid_until  # stop at this time, or when the next message starts
uint64 slot                          # counts up from 0
uint8 status
string reason                        # empty when OK
string scheme

# Only OK and UNCERTIFIED have columns. Transmit x = W s, with no conjugate.
uint16 elements
string[] user_ids         # one for each column
float64[] real            # elements x users, row-major, in sqrt(W)
float64[] imag
float64[] worst_sinr_db   # for each column: a rigorous lower bound
float64[] target_sinr_db  # for each column
float64[] radius_m        # for each column: the disc that the bound covers
float64 jitter_rad        # the attitude error that the bound covers
float64 power_w
float64 solve_ms

string[] waiting_ids       # users whose turn is another slot
string[] unserved_ids      # users who get no turn
string[] unserved_reasons  # for each of unserved_ids
string[] share_ids         # every known user
float64[] share            # for each of share_ids: its share of the recent slots, 0 to 1
uint16 cycle_slots         # slots in the repeating cycle
