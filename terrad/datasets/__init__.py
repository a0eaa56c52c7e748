"""The synthetic island of the demo, with its weather."""
