"""REINFORCE and MaskablePPO."""
