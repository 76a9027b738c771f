"""A pretend radio for the demo: its chains, a probe, and the users' packets."""
