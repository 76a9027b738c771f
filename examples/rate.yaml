# The most data for the slowest of five users, within a legal limit. See docs/rate.md.
objective: rate
bandwidth_hz: 20.0e+6
max_eirp_dbm: 20
max_wait_s: 0.5
fade_margin_db: 6
array: {grid: {rows: 4, columns: 4}, response_error: 0.1}
uav: {jitter_rad: 0.04}
users:
  - {id: medic, east_m: 110, north_m: 30, radius_m: 8, sinr_db: 5, noise_dbm: -94, priority: 2}
  - {id: dog, east_m: -70, north_m: 120, radius_m: 8, sinr_db: 5, noise_dbm: -94}
  - {id: north, east_m: -40, north_m: 170, radius_m: 8, sinr_db: 5, noise_dbm: -94}
  - {id: west, east_m: -130, north_m: -60, radius_m: 8, sinr_db: 5, noise_dbm: -94}
  - {id: south, east_m: 30, north_m: -140, radius_m: 8, sinr_db: 5, noise_dbm: -94}
