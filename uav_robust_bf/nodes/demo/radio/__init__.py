"""`uav-bf demo --radio`: sends packets through the real block and a simulated radio channel."""
