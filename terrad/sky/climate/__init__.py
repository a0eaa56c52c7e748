"""The real sky from monthly, daily or hourly means."""
