"""The path from weights to a radio: calibration, radio_node's checks, and the GNU Radio block."""
