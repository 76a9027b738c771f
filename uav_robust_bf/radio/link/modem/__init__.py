"""The OFDM modem, which is assembled from GNU Radio's blocks."""
