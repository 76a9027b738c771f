"""The hot path: responses, the solve and the certificate, compiled or in NumPy."""
