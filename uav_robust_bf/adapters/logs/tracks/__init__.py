"""A parser for each format of GNSS track. `logs.gnss` chooses among them."""
