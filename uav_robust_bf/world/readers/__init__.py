"""Readers of elevation rasters and of building footprints."""
