# An adaptation of the paper's policy: it builds the graph, and K-means chooses the terminals.
defaults: [reinforce_defaults, _self_]
name: graph
