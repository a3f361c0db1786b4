"""What is due at a terminal with classes of traffic, summed up as one demand and its claim.

A class's claim is its weight ÷ the slots left to its nearest deadline. The due part of a queue
ends with the class that finishes the most claim for the time that it takes.
"""

import numpy as np

from leo_env.fast import Observation, kernel, unsquash
from leo_env.fast import columns as o

CLAIM_WORTH = 1.5  # in the scripted scores, the slots of backlog that a claim of 1 is worth
_LEAST_SLOTS = 0.1  # a beam is taken for the whole slot, however little it sends
_BEST_RATE = 2.0  # over the nominal: what could not arrive in time even so has no claim


@kernel
def find_due(
    seen: Observation, row: np.ndarray, bits: np.ndarray, slack: np.ndarray, slots_per_burst: float
) -> tuple[float, float, float]:
    """The due part's size in mean bursts, its claim, and the slots left to the first deadline."""
    nearest, due, due_claim, best = 1.0, 0.0, 0.0, 0.0
    for each in slack:
        nearest = min(nearest, each)
    for last in range(len(bits)):
        ahead, claim = 0.0, 0.0
        for kind in range(len(bits)):
            if bits[kind] > 0.0 and slack[kind] <= slack[last]:
                # Only the size of the queue's first burst is known.
                most = unsquash(row[o.FIRST]) if slack[kind] == nearest else 1.0
                ahead += min(unsquash(bits[kind]), most)
                claim += unsquash(seen.classes[kind, o.CLASS_WEIGHT]) / _slots(slack[kind])
        slots = ahead * slots_per_burst
        in_time = bits[last] > 0.0 and slots <= _BEST_RATE * _slots(slack[last])
        if in_time and claim / (slots + _LEAST_SLOTS) > best:
            due, due_claim, best = ahead, claim, claim / (slots + _LEAST_SLOTS)
    return due, due_claim, _slots(nearest)


@kernel
def _slots(shown_slack: float) -> float:
    return max(o.WAIT_UNIT * unsquash(shown_slack), 1.0)
