"""The rate objective: modes, groups and time shares that give the slowest user the most."""
