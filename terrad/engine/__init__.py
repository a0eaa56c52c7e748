"""Radiation under terrain: on the cells of a DEM, and at single places."""
