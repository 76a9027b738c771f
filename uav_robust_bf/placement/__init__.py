"""Stage 4: a `Snapshot` in, a position setpoint out. It decides where to hover."""
