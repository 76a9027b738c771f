"""`uav-bf demo`: the real nodes and the mock on a private domain, watched from outside."""
