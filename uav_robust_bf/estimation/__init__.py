"""Stage 2: samples in, a `Snapshot` out. It estimates the vehicle, the users and their errors."""
