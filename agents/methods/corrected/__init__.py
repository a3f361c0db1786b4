"""`graph` and `graph_joint`, which correct a script: trained in PyTorch, played as kernels."""
