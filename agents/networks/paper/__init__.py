"""Policies in plain PyTorch: the paper's network, and users' own."""
