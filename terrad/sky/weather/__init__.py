"""The real sky from a weather model's nodes."""
