/**:
  ros__parameters:
    frame_id: field
    px4_namespace: /px4_1
    px4_topics: [vehicle_status_v2]
bf_node:
  ros__parameters:
    vehicle: px4
    scheme: paper
    auto_margin: true
    elements: 8
    spacing_m: 0.0258
    carrier_hz: 5.8e+9
    array_axis: [0, 1, 0]
    ground_z_m: 12.5
    fixed_jitter_rad: 0.04
    fixed_radius_m: 9
    user_fix_topics: [rover/fix]
    fence_polygon_m: [-150, -120, 160, -120, 200, 90.5]
offboard_node:
  ros__parameters:
    vehicle: mavros
    altitude_m: 60
    fence_radius_m: 150
mock_node:
  ros__parameters:
    vehicle: none
    seed: 7
    users_m: [10, 20, -30, 40]
    gnss_logs: [ann=ann.nmea]
