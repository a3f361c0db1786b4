# The paper's network, from random weights. A PyTorch module of your own gets the same settings.
defaults: [neural_defaults, _self_]
