# It names no namespace, and the nodes that read it run in one.
bf_node:
  ros__parameters:
    elements: 8
    sinr_db: 8
    carrier_hz: 5.8e9
    spacing_m: 0.026
mock_node:
  ros__parameters:
    walk_speed_m_s: 0
