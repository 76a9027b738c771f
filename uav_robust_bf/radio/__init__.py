"""From weights to the air: calibration, the checks before sending, and the GNU Radio block."""
