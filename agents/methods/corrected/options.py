"""The options of one decision, each with its features and the score that it starts from.

Untrained, the scores are those of a scripted scheduler. The network learns what to add to them.
Each kind of option has its own head of the network, and its own meaning for the feature columns:
see `edge_options`, `terminal_options` and `weight_options`. The order of the heads and of the
columns is part of the checkpoint format.
"""

import numpy as np

from leo_env.fast import Ints, Observation, Singles, Singles2, Struct, kernel

SELECT_BEAM, ADD_EDGE, PICK_TERMINAL, SET_WEIGHT, HEADS = range(5)
OPTION_FEATURES, OPTION_DEADLINE_FEATURES = 16, 4  # the latter are zero without classes


class Options(Struct):
    """Rows from `start` to `end` are the current decision. Earlier ones are kept for training."""

    start: int
    end: int
    action: Ints
    head: Ints
    node: Ints
    context: Ints  # a second node: the channel, where there is one
    features: Singles2
    prior: Singles
    score: Singles
    decision: Ints  # the `start` of the decision that the row belongs to
    chosen: Ints


def make_options(rows: int) -> Options:
    columns = "action head node context prior score decision chosen"
    features = np.zeros((rows, OPTION_FEATURES + OPTION_DEADLINE_FEATURES))
    return Options(features=features, **{name: np.zeros(rows) for name in columns.split()})


@kernel
def add_option(
    options: Options, action: int, head: int, node: int, context: int, prior: float
) -> int:
    """Append an option whose features are all zero, and return its row."""
    row = options.end
    options.action[row], options.head[row], options.prior[row] = action, head, prior
    options.node[row], options.context[row] = node, context
    options.decision[row], options.chosen[row] = options.start, 0
    options.features[row] = 0.0
    options.end += 1
    return row


@kernel
def node_of(seen: Observation, b: int) -> int:
    """The graph's node for the terminal that beam b serves."""
    return round(seen.served[b] * len(seen.terminals)) - 1 if len(seen.terminals) else b
