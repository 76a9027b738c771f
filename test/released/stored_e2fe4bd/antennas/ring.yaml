carrier_hz: 2.4e9
max_element_power_dbm: 17
ring: {elements: 4, radius_m: 0.05}
response_error: 0.06
