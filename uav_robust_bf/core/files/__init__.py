"""Reads files as people save them, and writes results whole or not at all."""
