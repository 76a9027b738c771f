# Eight users from a spreadsheet, on six elements: they take turns. Two stand on one spot.
uav: {altitude_m: 120, jitter_rad: 0.04}
users: team.csv
