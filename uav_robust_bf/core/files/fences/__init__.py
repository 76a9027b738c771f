"""Reads fence files, and decides which of their shapes are allowed and which are forbidden."""
