"""Phrases that the messages about antennas and radio chains share."""

from collections.abc import Iterable


def numbered(noun: str, indices: Iterable[int]) -> str:
    """For example `chain 2`, or `elements 1, 3 and 4`. There must be at least one index."""
    *rest, last = map(str, indices)
    return f"{noun}s {', '.join(rest)} and {last}" if rest else f"{noun} {last}"
