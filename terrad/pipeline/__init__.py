"""The steps that the commands share, from options to written files."""
