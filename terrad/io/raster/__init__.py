"""Rasters from files, open datasets and arrays."""
