"""Coordinate frames, map projections and geofences."""
