array: antennas/table.yaml
uav: {altitude_m: 120, jitter_rad: 0.02, heading_error_rad: 0.03}
users: users/heights.csv
ground_elevation_m: 405
fence_file: field.plan
