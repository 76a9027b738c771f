"""Frames, the globe and fences."""
