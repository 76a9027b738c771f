"""The vehicle: its state, which both nodes share, and the bounds on its errors."""
