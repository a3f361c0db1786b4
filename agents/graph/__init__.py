"""The graph-attention policies."""
