"""Antennas, rain, links, rates and protected receivers."""
