# The SINR that a user's receiver measured. Send one for each slot, or at least one a second.

string user_id
float64 sinr_db  # against known symbols, in this user's own slots; -inf if nothing was heard

# Optional: BeamWeights.slot modulo 65536, for the slot that was measured. Without it, the report
# is compared with the lowest target that the user has had in the last two seconds.
bool has_slot
uint16 slot
