# A team works in a village behind a ridge. The terrain and the buildings are made up.
origin: {latitude_deg: 47.4, longitude_deg: 8.5}
terrain_file: ridge.asc
buildings_file: village.geojson
max_height_m: 120
fence_radius_m: 480
uav: {altitude_m: 70, jitter_rad: 0.04}
# These are the margins that a planar array needs over real ground. A linear array needs a
# response_error of 0.2 and 10 dB.
array: patch_4x4.yaml  # Its response_error is 0.1.
fade_margin_db: 6
users:
  - {id: mill, east_m: 424, north_m: -25, radius_m: 5}
  - {id: lane, east_m: 410, north_m: 70, radius_m: 5}
  - {id: field, east_m: 340, north_m: -110, radius_m: 5}
  - {id: hall, east_m: 460, north_m: -75, radius_m: 5}
