# Every parameter, at its default. Written by `make docs`: copy it, then edit the copy.
# A key that several nodes have stands once, and reaches them all.

/**:
  ros__parameters:
    # The namespace that holds PX4's fmu/ topics, such as /px4_1, or / for none. Empty means the
    # node's own.
    px4_namespace: ""
    # PX4 topics whose version suffix is not the one that the installed px4_msgs implies, such as
    # vehicle_status_v2.
    px4_topics: []
    # Radius of the geofence about the map's origin. (1 to 100000)
    fence_radius_m: 600.0
    # Corners of a convex geofence in order, as east, north, east, north and so on. It replaces the
    # circle. (up to 128 values)
    fence_polygon_m: []
    # A geofence in degrees: a QGroundControl .plan, a Mission Planner .waypoints or .fen, GeoJSON,
    # ED-269, KML or KMZ. It replaces the circle.
    fence_file: ""
    # An elevation raster, such as a GeoTIFF or an SRTM .hgt file, or a folder, ZIP archive or
    # wildcard pattern of tiles.
    terrain_file: ""
    # The unit of terrain_file's heights, if the file does not state it. (auto, m, ft)
    terrain_unit: "auto"
    # GeoJSON footprints with OpenStreetMap's height tags.
    buildings_file: ""
    # The least height over the ground and roofs of terrain_file and buildings_file. Without a
    # terrain_file, it is also the least height over users who stand on rising ground. (0 to 1000)
    clearance_m: 20.0
    # The legal ceiling above the ground, if there is one. (> 0, ≤ 10000)
    # max_height_m: null
    # udp://host:port of a MAVLink router or autopilot, to which status texts for the pilot are
    # sent. If it is empty, they go through MAVROS where that is used.
    mavlink_address: ""
    # The vehicle's MAV_SYS_ID, for texts to mavlink_address. (1 to 255)
    mavlink_system_id: 1
    # The map's frame, for every output. A pose must be in this frame.
    frame_id: "map"

bf_node:
  ros__parameters:
    # power meets the targets with the least power. rate gives the slowest user the most data,
    # weighted by priority, and takes each target as a floor. (power, rate; live)
    objective: "power"
    # The radio's band. It turns modes into rates, and its squint is the least response_error that
    # is used. (1000 to 1e+11)
    # bandwidth_hz: null
    # The radio's modes, as sinr_db, bits_per_hz, sinr_db, bits_per_hz and so on. Empty means those
    # of the package's own data link. (up to 128 values)
    modes: []
    # The most that all beams together may radiate in any direction. (-150 to 150)
    # max_eirp_dbm: null
    # The longest that a user should wait between two of its slots. A warning says if that cannot be
    # met. (0 to 10000; live)
    # max_wait_s: null
    # exact holds on the true geometry. paper and nonrobust are for comparison, and are mostly
    # UNCERTIFIED. (exact, paper, nonrobust; live)
    scheme: "exact"
    # direct is the kernel, or for paper Clarabel itself. clarabel and scs go through CVXPY, and
    # need a slot_s of a second or more. (direct, clarabel, scs)
    solver: "direct"
    # The SINR target of users who ask for none. (-50 to 80; live)
    sinr_db: 10.0
    # Noise power at each user's receiver. (-250 to 50; live)
    noise_dbm: -110.0
    # How far every beam may fade on its way to a user. (0 to 60; live)
    fade_margin_db: 0.0
    # γ, by which the paper scheme raises each target. (0 to 30; live)
    margin_db: 0.3
    # Instead of margin_db, raise γ until the nonlinear array response meets the targets. It takes
    # several solves a slot. (live)
    auto_margin: false
    # After each cycle, give a best-effort slot to one user who is out of sight. Such a slot is
    # UNCERTIFIED. (live)
    serve_blocked: false
    # The length of a scheduling slot. (0.002 to 10)
    slot_s: 0.1
    # Weights are for this far ahead, so that they can pass a radio's buffers in time. α and the
    # discs cover it. (0 to 2)
    lead_s: 0.0
    # An antenna file. It replaces elements, spacing_m, array_axis and carrier_hz, which must keep
    # their defaults or agree with it.
    array_file: ""
    # ρ, the share by which the array's true response may be off. 0.06 suits 0.3 dB and 3° RMS. If
    # array_file states more, that applies. (≥ 0, < 1)
    response_error: 0.0
    # Elements in the linear array. (1 to 32)
    elements: 6
    # Distance between neighbouring elements. (0.0001 to 10)
    spacing_m: 0.0625
    # Carrier frequency. (1000000 to 1e+12)
    carrier_hz: 2400000000.0
    # The most that one element may send. If you set it and array_file states a limit too, the lower
    # applies. Leave it out to use the file's. (-150 to 150; live)
    # max_element_power_dbm: 20.0
    # The direction from the first element to the last, as forward, left and up.
    array_axis: [1.0, 0.0, 0.0]
    # Choose where to hover. If false, the setpoint holds. (live)
    placement: true
    # Choose the heading too. If false, it is held.
    search_yaw: true
    # The saving in power for which the goal moves, short of a user gained or a slot saved. (0.2 to
    # 100; live)
    move_gain_db: 1.0
    # How long the largest recent movement counts in full. (0.5 to 60)
    jitter_window_s: 2.0
    # Safety factor on the measured movement of the array. (1 to 10)
    jitter_gain: 1.15
    # The measured part of α when the vehicle is quite still. (0 to 1)
    jitter_floor_rad: 0.002
    # The team's users and their devices, as `users: [{id, device}, …]`.
    roster_file: ""
    # The axes of imu/data. ned has a forward, right, down body; nwu has its yaw from north. (enu,
    # ned, nwu)
    imu_convention: "enu"
    # Roll, pitch and yaw of the IMU in the forward, left, up body. Backwards is [0, 0, 3.1416].
    imu_mounting_rad: [0.0, 0.0, 0.0]
    # Whether the orientation covariance of imu/data widens the bounds. auto believes it, unless its
    # three variances are one constant of 1 rad² or more, as in MAVROS. (auto, believe, ignore)
    imu_covariance: "auto"
    # The attitude estimator's own error, which its output cannot show. Part of α. PX4's tilt_var
    # can raise it. (0 to 1.5)
    attitude_error_rad: 0.03
    # The floor on the heading's own bound, a turn about the vertical on top of α. PX4's heading_var
    # and drift can raise it. (0 to 3.141592654; live)
    heading_error_rad: 0.0
    # How fast PX4's gyros may drift in heading. Corrections beyond that widen the heading's bound;
    # 1 leaves them out. (0 to 1)
    gyro_drift_rad_s: 0.0001
    # The movement assumed in 110 ms, until there is a second of attitude. (0 to 1.5)
    default_jitter_rad: 0.15
    # The floor on α. (0 to 1.5)
    min_jitter_rad: 0.01
    # If set, α is this and nothing else, and the heading's bound is at its floor. (0 to 1.5; live)
    # fixed_jitter_rad: null
    # The floor on a fix's 99% radius, as drivers often understate their error. (0 to 1000)
    min_radius_m: 5.0
    # A fix's radius when its covariance is unknown, not positive or absurd. (0 to 1000)
    fallback_radius_m: 20.0
    # If set, every user's radius is this and nothing else. (0 to 1000; live)
    # fixed_radius_m: null
    # Users' top speed. A report's disc grows at this rate. (0 to 100)
    user_speed_m_s: 2.0
    # The 99% radius of the vehicle's own position, when it states none. (0 to 1000)
    vehicle_error_m: 3.0
    # The floor on the 99% radius of the vehicle's own position. (0 to 1000)
    min_vehicle_error_m: 2.0
    # The ground's height in the map. If unset, it is where the vehicle stood, or its home, or else
    # 0. (-10000 to 10000)
    # ground_z_m: null
    # How far a user may be from the ground's plane, or from the terrain. The vehicle's stated
    # height error adds to it. (0 to 1000)
    height_error_m: 3.0
    # Which height to cover for a user whose fix has an altitude: that, the ground's, or both.
    # (both, reports, ground; live)
    user_heights: "both"
    # Under this height above the ground no weights are sent, and the goal holds. (0.1 to 10000)
    min_height_m: 10.0
    # The attitude is stale at this age. (0.01 to 10)
    attitude_timeout_s: 0.3
    # The vehicle's position is stale at this age. (0.01 to 10)
    pose_timeout_s: 0.5
    # The vehicle's own fix is stale at this age. (0.01 to 1000000)
    fix_timeout_s: 3.0
    # A user who is not on the roster leaves when its last good report is this old. (0.1 to 3600)
    user_timeout_s: 10.0
    # A user must report for this long before the vehicle moves for it. (0 to 600)
    user_settle_s: 2.0
    # Users farther than this from the fence's centre are unserved and ignored. (1 to 100000)
    max_range_m: 2000.0
    # New ids are refused beyond this many users. (1 to 64)
    max_users: 64
    # Where the vehicle's state comes from: ros for imu/data, pose and fix, or px4 for fmu/out/*.
    # (ros, px4; launch sets it)
    vehicle: "ros"
    # NavSatFix topics, one for each user. The topic as written is the user's id. (up to 64 values)
    user_fix_topics: []

offboard_node:
  ros__parameters:
    # Top speed of the setpoint. (0.1 to 12)
    max_speed_m_s: 3.0
    # Top acceleration of the setpoint, braking included. (0.1 to 5)
    max_acceleration_m_s2: 1.0
    # Top rate at which the setpoint's yaw turns. (0.01 to 2)
    max_yaw_rate_rad_s: 0.3
    # Height above the take-off point at which to fly, reached at 1 m/s or less. If it is unset, or
    # the take-off point is unknown, the vehicle keeps its height. (5 to 1000)
    # altitude_m: null
    # Brake and hold when the newest goal is this old. (0.1 to 10)
    goal_timeout_s: 1.0
    # Ask PX4 for Hold after holding this long without a goal. (0.1 to 600)
    hand_back_s: 10.0
    # Stop the heartbeat when the vehicle's newest position is this old. (0.1 to 5)
    position_timeout_s: 0.7
    # How PX4 is reached: px4 for uXRCE-DDS, or mavros. (px4, mavros; launch sets it)
    vehicle: "px4"

radio_node:
  ros__parameters:
    # Where ZeroMQ publishes. Anyone who can reach it can read the weights.
    address: "tcp://127.0.0.1:5566"
    # The output of `uav-bf calibrate fit`. It is read again whenever it changes. (live)
    calibration_file: ""
    # Without a calibration_file, pass weights on as OK. For a radio that corrects its own chains.
    # (live)
    assume_calibrated: false
    # No weights are OK under an older calibration. 0 sets no limit. (0 to 1000000000; live)
    max_calibration_age_s: 0.0

gateway_node:
  ros__parameters:
    # Make a user of every device that reports, whether rostered or not.
    accept_unknown_devices: false
    # host:port, where phones send HTTP. Any host but loopback needs phone_token. Empty turns it
    # off.
    http_address: "127.0.0.1:5055"
    # The secret that phones send, as ?token= in the URL or as their password. It has 12 to 128
    # letters, digits, or the characters . _ ~ -
    phone_token: ""
    # udp://host:port, where Cursor-on-Target arrives. TAK apps send to udp://239.2.3.1:6969. It has
    # no authentication. Empty turns it off.
    cot_address: ""
    # The network interface for multicast, such as wlan0. Empty means all.
    cot_interface: ""
    # udp://host:port, to which the vehicle's own position is sent as Cursor-on-Target. Empty sends
    # nothing.
    cot_send_address: ""
    # The vehicle's name in TAK apps. Each vehicle needs its own.
    cot_callsign: "UAV"
    # The height of sea level above the WGS84 ellipsoid at the site. If unset, PX4 or MAVROS gives
    # it. (-110 to 110)
    # geoid_separation_m: null
    # Where the vehicle's own position comes from: the topic fix (ros), px4 or mavros. (ros, px4,
    # mavros; launch sets it)
    vehicle: "ros"
    # The secret that opens the live map, as ?token= in its address. It must differ from
    # phone_token. Without it, the map is served only on loopback.
    map_token: ""

mock_node:
  ros__parameters:
    # The topics that the vehicle speaks. ros follows position_setpoint by itself, px4 and mavros
    # have a mock autopilot, and none gives only the users. (ros, px4, mavros, none; launch sets it)
    vehicle: "ros"
    # Seed of the wind, walks and noise. (0 to 2147483647)
    seed: 0
    # The vehicle starts this high above the map's origin. (0 to 5000)
    start_altitude_m: 100.0
    # How long ago a vehicle that starts in the air took off. Like PX4, the mock autopilot stops
    # sending its home position 120 s after take-off. (0 to 1000000)
    airborne_s: 100.0
    # Whether the mock autopilot has a home position. Without one, MAVROS's rel_alt is the height
    # above sea level.
    has_home: true
    # Latitude and longitude of the map's origin.
    origin_deg: [47.397742, 8.545594]
    # The mean wind, towards east and north.
    wind_m_s: [2.0, 1.0]
    # Standard deviation of the gusts. (0 to 10)
    gust_m_s: 1.0
    # Rate of the physics, and of the attitude stream. (10 to 500)
    attitude_rate_hz: 100.0
    # Where the users start, as east, north, east, north and so on. (up to 128 values)
    users_m: [-40.0, 60.0, 45.0, 35.0, 55.0, -60.0]
    # Each user's height over ground_z_m. If it is given, their fixes carry altitudes.
    users_up_m: []
    # Speed at which users stroll, within 15 m of their start. (0 to 30)
    walk_speed_m_s: 1.0
    # Error of a user's fix on each axis, most of it slow bias. (0 to 100)
    gnss_sigma_m: 1.5
    # Time between a user's fixes. (0.05 to 60)
    report_period_s: 0.5
    # A PX4 ULog to play as the vehicle, which then ignores the setpoint.
    flight_log: ""
    # NMEA or GnssLogger files, each as LOG or ID=LOG, to play as the first users. Each is moved to
    # that user's place in users_m.
    gnss_logs: []
    # Publish /clock from 0, for nodes that have use_sim_time.
    publish_clock: false
