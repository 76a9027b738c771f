"""Turns sensor samples into poses, users and the bounds on their errors."""
