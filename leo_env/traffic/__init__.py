"""Terminals, arrivals and buffers."""
