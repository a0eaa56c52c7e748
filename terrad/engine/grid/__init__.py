"""Radiation on the cells of a DEM, a tile at a time."""
