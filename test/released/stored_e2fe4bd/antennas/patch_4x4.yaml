# An antenna file: 16 patches, half a wavelength apart, facing down.
carrier_hz: 2.4e9
max_element_power_dbm: 20
grid: {rows: 4, columns: 4}
element: patch
response_error: 0.1  # chains good to about 0.5 dB and 5 degrees
