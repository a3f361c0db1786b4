"""`graph_attach`, which `graph_handover` has superseded."""
