"""The output folder, and a writer per format."""
