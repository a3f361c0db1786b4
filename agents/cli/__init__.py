"""The two Hydra applications."""
