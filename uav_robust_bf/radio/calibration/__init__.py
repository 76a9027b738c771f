"""Calibration of the radio's transmit chains: each one's gain and phase, measured over the air.

All elements send `pilots`. A probe, which is a receiver at a known point, records them. `measure`
finds what arrived from each element, and `fit` turns that into the chains' gains.
"""
