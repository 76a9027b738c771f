"""The topics that describe bf_node's work to displays: its state, the site and the airspace."""
