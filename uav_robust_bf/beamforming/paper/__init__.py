"""The paper's scheme and its baselines, for an ideal row."""
