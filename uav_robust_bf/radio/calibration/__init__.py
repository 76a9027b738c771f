"""Each chain's gain and phase: the pilots, their measurement, the fit and its file."""
