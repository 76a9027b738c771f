# The team of team.csv, inside a QGroundControl fence: a concave field, less a mast.
uav: {altitude_m: 120, jitter_rad: 0.04}
users: team.csv
fence_file: field.plan
