"""A world's settings, and the files that hold them."""
