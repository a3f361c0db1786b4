"""`agent.reward=per_edge`, which the critic of `graph_paper` has superseded."""
