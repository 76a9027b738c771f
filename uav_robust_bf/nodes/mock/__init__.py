"""mock_node: a pretend vehicle, autopilot and users. Nothing here flies."""
