"""`agent.estimator=gradient`: learning by a gradient through the rate equations."""
