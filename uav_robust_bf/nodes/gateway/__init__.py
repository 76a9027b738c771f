"""gateway_node, which publishes the positions that phones and trackers send."""
