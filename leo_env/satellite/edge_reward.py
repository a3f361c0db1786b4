"""The reward `per_edge`: what one decision does to the rate that the urgent queues get.

A nat sent to a queue shortens its latency roughly in proportion to the bursts that it can finish,
so each beam has the weight w = (that urgency ÷ its mean over the beams) ** 0.75. An edge earns

    w × the nats that it would carry  −  Σ over the channel's other beams, w × the nats they lose

if it were switched on at a trial power while the others kept theirs. Moving on earns nothing.

A learner may say for itself what a bit is worth at each terminal. Then w is that worth ÷ its mean,
and no script has a part in the reward.
"""

import math

import numpy as np

from leo_env.allocation.allocation import carried_nats
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Struct
from leo_env.radio.antennas import gain_between, peak_gain
from leo_env.satellite import stages
from leo_env.satellite.state import Satellite
from leo_env.traffic import queues

# Chosen on tuning seeds. They are part of the environments' version.
_EXPONENT = 0.75
_TRIAL_SHARE = 0.5  # of an even share of the channel's budget
_MET_WORTH = 0.2  # once a backlog is met, a further channel only lets the beam spend less power


class EdgeReward(Struct):
    """With an empty `weight`, nothing is worked out."""

    weight: Floats
    bit_worth: Floats  # a learner's, for each terminal; if empty, the scripted urgency serves
    worth_before: float  # of the allocation, before the agent's weights


def make_edge_reward(beams: int) -> EdgeReward:
    return EdgeReward(weight=np.zeros(beams))


@kernel
def reward_of(reward: EdgeReward, satellite: Satellite, action: int) -> float:
    """What an action earns. Ask before it is taken."""
    move_on = len(reward.weight)
    if satellite.stage == stages.WEIGH:
        reward.worth_before = _worth(reward, satellite)
    elif action != move_on and satellite.observation.action_mask[action] > 0.0:
        if satellite.stage == stages.PICK:
            return _pick_reward(reward, satellite, action - move_on - 1)
        if satellite.graph.edge_total == 0:
            _set_weights(reward, satellite)
        return _link_reward(reward, satellite, action)
    return 0.0


@kernel
def reward_of_weights(reward: EdgeReward, satellite: Satellite) -> float:
    """The joint environment's weights act together, once the power rule has run again."""
    return _worth(reward, satellite) - reward.worth_before if satellite.reweighted else 0.0


@kernel
def _urgency(reward: EdgeReward, satellite: Satellite, u: int) -> float:
    if len(reward.bit_worth):
        return reward.bit_worth[u]
    return queues.urgency(satellite.queues, u, 0.02 * satellite.payload.burst_bits)


@kernel
def _as_weight(reward: EdgeReward, relative_urgency: float) -> float:
    return relative_urgency if len(reward.bit_worth) else relative_urgency**_EXPONENT


@kernel
def _set_weights(reward: EdgeReward, satellite: Satellite) -> None:
    used, total = satellite.allocation.used, 0.0
    for b in range(used):
        reward.weight[b] = _urgency(reward, satellite, satellite.served[b, 0])
        total += reward.weight[b]
    for b in range(used):
        reward.weight[b] = _as_weight(reward, reward.weight[b] * used / total)


@kernel
def _link_reward(reward: EdgeReward, satellite: Satellite, b: int) -> float:
    a, graph = satellite.allocation, satellite.graph
    even_w = _TRIAL_SHARE * a.budget_w / (a.edges.shape[1] * (graph.size + 1))
    trial_w = min(even_w, a.cap_w, 1.0 / ((graph.size + 1) * graph.exposure[b]))
    earned = reward.weight[b] * math.log1p(trial_w / (graph.floor_w[b] + graph.interference_w[b]))
    if graph.carried_nats[b] >= a.need_nats[b]:
        earned *= _MET_WORTH
    for other in graph.members[: graph.size]:
        noise_w, power_w = graph.floor_w[other] + graph.interference_w[other], graph.power_w[other]
        louder_w = noise_w + a.coupling[b, other] * trial_w
        earned -= reward.weight[other] * math.log(
            (1 + power_w / noise_w) / (1 + power_w / louder_w)
        )
    return earned


@kernel
def _pick_reward(reward: EdgeReward, satellite: Satellite, candidate: int) -> float:
    """w × the nats on a mean channel under even full reuse, beside the beams already aimed."""
    waiting, links, payload = satellite.waiting, satellite.links, satellite.payload
    u, total, overlap, nats = waiting.terminal[waiting.chosen[candidate]], 0.0, 0.0, 0.0
    for row in waiting.chosen[: waiting.chosen_count]:
        total += _urgency(reward, satellite, waiting.terminal[row])
    for b in range(satellite.allocation.used):
        aimed = links.direction[satellite.served[b, 0]]
        overlap += gain_between(payload.transmit, aimed, links.direction[u])
    overlap /= peak_gain(payload.transmit)
    for floor_w in links.floor_w[u]:
        nats += math.log1p(1.0 / (floor_w / payload.even_power_w + overlap))
    weight = _as_weight(reward, _urgency(reward, satellite, u) * waiting.chosen_count / total)
    return weight * nats / links.floor_w.shape[1]


@kernel
def _worth(reward: EdgeReward, satellite: Satellite) -> float:
    """Σ w × the useful nats on a mean channel. The script adds the bursts that would finish."""
    a, worth = satellite.allocation, 0.0
    for b in range(a.used):
        u, nats = satellite.served[b, 0], carried_nats(a, b)
        if not len(reward.bit_worth):
            bits = nats / satellite.payload.nats_per_bit
            queues.profile(satellite.queues, u, bits, satellite.profile)
            worth += satellite.queues.length[u] - satellite.profile[queues.BURSTS]
        worth += reward.weight[b] * min(nats, a.need_nats[b]) / a.edges.shape[1]
    return worth
