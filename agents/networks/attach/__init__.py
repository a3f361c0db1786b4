"""`graph_attach`: the learned choice of each terminal's satellite."""
