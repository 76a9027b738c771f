"""`uav-bf demo --radio`: packets through the real block, and through pretend chains and air."""
