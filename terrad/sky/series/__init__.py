"""The real sky from series and typical years at single places."""
