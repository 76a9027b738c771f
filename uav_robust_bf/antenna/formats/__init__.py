"""Readers of pattern files, one for each format."""
