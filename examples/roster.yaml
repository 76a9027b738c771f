# A search team and its camp, for gateway_node and bf_node. docs/phones.md describes every key.
users:
  - id: lead
    device: ANDROID-3f9c1a7be2d04c55  # ATAK's UID, not its callsign
    protocol: cot
    label: Team leader
    sinr_db: 15
    priority: 2
  - id: dog1
    device: "481516"  # Traccar Client's device identifier
    protocol: http
    label: Dog handler
    report_interval_s: 5
  - id: quad
    device: gpsd://192.168.4.20:2947
    top_speed_m_s: 12
  - id: camp
    place: {latitude_deg: 47.3980, longitude_deg: 8.5470, radius_m: 15}
