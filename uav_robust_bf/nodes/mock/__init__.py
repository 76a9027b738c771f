"""mock_node: a simulated vehicle, autopilot and users. Nothing here flies."""
