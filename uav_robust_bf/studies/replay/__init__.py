"""A recorded flight, run through the planner and scored in hindsight."""
