# What a user's receiver measured. Send one or two a second, on link_reports.

string user_id
float64 sinr_db  # against known symbols, in this user's own slots

# Optional: the SINR that the measured frames' mode needs. Without it, the report is compared with
# the lowest target that the user has had in the last seconds.
bool has_mode
float64 mode_sinr_db
