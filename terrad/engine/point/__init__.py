"""Radiation at single places: points, plants and the sensors of stations."""
