"""Stage 5: a goal in, a smooth stream of setpoints out, within the limits and the fence."""
