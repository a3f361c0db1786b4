"""The queues that a slot could leave, for a learner that puts a value on queues."""

import math
from typing import NamedTuple

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.single.loop import World, profile_after
from leo_env.traffic.queues import FIRST_BITS

# The amounts tried are steps up to the most that a slot can send, and the first bursts' ends.
_STEPS, _BURST_ENDS = 5, 3


class Prospects(NamedTuple):
    """For one world whose slot has just opened. Queues are rows as `backlogs` has them."""

    queues: np.ndarray  # (terminals, columns), if nothing is sent
    terminal: np.ndarray  # (candidates,): those that have a beam, or are on the shortlist
    most_bits: np.ndarray  # (candidates,): what every channel would carry at the cap, unhindered
    sent_bits: np.ndarray  # (candidates, amounts), from none; never more than that
    left: np.ndarray  # (candidates, amounts, columns): the queue that each amount would leave


def prospects_of(world: World) -> Prospects:
    waiting, amounts = world.satellite.waiting, _STEPS + _BURST_ENDS
    terminal = waiting.terminal[waiting.chosen[: waiting.chosen_count]]
    prospects = Prospects(
        queues=np.zeros_like(world.backlog),
        terminal=terminal,
        most_bits=np.zeros(len(terminal)),
        sent_bits=np.zeros((len(terminal), amounts)),
        left=np.zeros((len(terminal), amounts, world.backlog.shape[1])),
    )
    _fill(world, *prospects)
    return prospects


@kernel
def _fill(
    world: World,
    now: np.ndarray,
    terminal: np.ndarray,
    most_bits: np.ndarray,
    sent_bits: np.ndarray,
    left: np.ndarray,
) -> None:
    satellite, queues = world.satellite, world.satellite.queues
    for u in range(len(now)):
        profile_after(queues, u, 0.0, now[u])
    for row, u in enumerate(terminal):
        for floor_w in satellite.links.floor_w[u]:
            nats = math.log1p(satellite.allocation.cap_w / floor_w)
            most_bits[row] += nats / satellite.payload.nats_per_bit
        # The steps stop just short of the backlog, and the ends lie just past their bursts.
        top_bits = min(most_bits[row], 0.999 * queues.backlog_bits[u])
        for k in range(_STEPS):
            sent_bits[row, k] = top_bits * k / (_STEPS - 1)
        for k in range(_BURST_ENDS):
            end_bits = 1.0001 * now[u, FIRST_BITS + k]
            sent_bits[row, _STEPS + k] = min(end_bits, most_bits[row])
        for k in range(sent_bits.shape[1]):
            profile_after(queues, u, sent_bits[row, k], left[row, k])
