"""The site that a flight takes place at: its settings, its files, and its place on the map."""
