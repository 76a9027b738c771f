# A 4 x 4 patch array serves a team that is spread up a hill.
array: antennas/patch_4x4.yaml
uav: {altitude_m: 120, jitter_rad: 0.04, heading_error_rad: 0.05}
height_error_m: 3
fade_margin_db: 6
users:
  - {id: base, east_m: -130, north_m: -70, up_m: 0, radius_m: 6}
  - {id: stream, east_m: 70, north_m: -110, up_m: 8, radius_m: 6}
  - {id: ridge, east_m: -50, north_m: 90, up_m: 35, radius_m: 6}
  - {id: summit, east_m: 80, north_m: 70, up_m: 60, radius_m: 6}
