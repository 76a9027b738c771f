"""The kernel in NumPy: where the method is explained, and what runs if nothing was compiled."""
