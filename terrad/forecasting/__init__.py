"""Forecasts that learn from meters and stations, and their scores."""
