"""A reader per format of sky data. `formats` lists them."""
