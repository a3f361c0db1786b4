# It also chooses the terminals and the power rule's weights.
defaults: [reinforce_defaults, _self_]
name: graph_joint
