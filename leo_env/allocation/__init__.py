"""Association rules, power rules and the graph being built."""
