# An array mounted across the body, over a raised field with a polygon for a fence.
version: 1
array:
  elements: 8
  spacing_m: 0.0258
  carrier_hz: 5.8e9
  max_element_power_dbm: 10
  axis: [0, 1, 0]  # forward, left, up
uav:
  east_m: 0
  north_m: -50
  altitude_m: 120
  yaw_rad: 0.5
  pitch_rad: 0.05
  roll_rad: -0.02
  jitter_rad: 0.04
origin: {latitude_deg: 47.3977, longitude_deg: 8.5456}
ground_z_m: 15
height_error_m: 3
fence_polygon_m: [[-150, -120], [160, -120], [200, 90], [-100, 140]]
max_range_m: 1500
search_yaw: true
users:
  - {id: video, east_m: -160, north_m: 20, radius_m: 5, sinr_db: 16, noise_dbm: -104}
  - {id: voice, east_m: 60, north_m: 130, radius_m: 15, sinr_db: 8}
  - {id: sensor, latitude_deg: 47.3970, longitude_deg: 8.5482, radius_m: 3, sinr_db: 3}
  - {id: far, east_m: 4000, north_m: 900}  # beyond max_range_m, so unserved
