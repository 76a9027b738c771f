"""The demo's simulated radio: its chains, calibration probes, channel and packet receivers."""
