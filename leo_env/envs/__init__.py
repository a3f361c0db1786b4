"""Gymnasium views of the simulator."""
