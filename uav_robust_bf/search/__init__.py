"""Where to hover, and who shares a slot."""
