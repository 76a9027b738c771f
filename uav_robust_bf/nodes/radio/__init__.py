"""radio_node, which calibrates beam_weights and forwards them to a radio over ZeroMQ."""
