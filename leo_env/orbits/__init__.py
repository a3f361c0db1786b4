"""Constellations, propagation and visibility."""
