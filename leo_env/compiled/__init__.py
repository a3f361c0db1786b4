"""Numba plumbing: kernels, structs and parallel calls."""
