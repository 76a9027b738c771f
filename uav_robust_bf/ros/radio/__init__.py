"""radio_node: beam_weights, calibrated, over ZeroMQ."""
