"""Stage 3: a `Snapshot` in, one slot's weights out. It decides who shares a slot."""
