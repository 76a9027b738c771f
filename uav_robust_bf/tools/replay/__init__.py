"""Runs a recorded flight through the planner, and scores each slot against what followed."""
