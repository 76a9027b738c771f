"""Antenna array models: layouts, element patterns, and the array's response in each direction."""
