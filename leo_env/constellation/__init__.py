"""A whole constellation over its ground, with the physics of the single satellite."""
