"""The formats that a user's track comes in. `logs.gnss` chooses among them."""
