"""Quality control of station records, station by station and through time."""
