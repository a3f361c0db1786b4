"""`graph_handover`: the learned choice of each terminal's satellite."""
