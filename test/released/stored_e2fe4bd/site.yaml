/**:
  ros__parameters:
    frame_id: field
    fence_radius_m: 250
bf_node:
  ros__parameters:
    vehicle: px4
    array_file: antennas/ring.yaml
    response_error: 0.08
    lead_s: 0.1
    fade_margin_db: 6
    heading_error_rad: 0.05
    imu_convention: enu
    imu_mounting_rad: [0, 0, 1.5708]
    user_heights: reports
    min_height_m: 15
offboard_node:
  ros__parameters:
    vehicle: mavros
    altitude_m: 60
    fence_file: field.plan
radio_node:
  ros__parameters:
    calibration_file: calibration.json
    max_calibration_age_s: 3600
mock_node:
  ros__parameters:
    users_m: [10, 20, -30, 40]
    users_up_m: [0, 12]
