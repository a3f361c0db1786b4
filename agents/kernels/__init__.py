"""Kernels that scripted and learned agents share."""
