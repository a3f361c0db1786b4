"""`graph` and `graph_joint`: trained in PyTorch, and played as kernels."""
