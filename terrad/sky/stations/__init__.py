"""The real sky from stations' records."""
