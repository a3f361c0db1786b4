"""One-slot heuristics against exhaustive search on `tiny`: `python -m experiments.exhaustive`.

The search tries every set of terminals, every number of bursts to aim for at each, and every set
of edges, with the `dual` rule for the powers. Every policy meets the same slot: an episode's first.
"""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np

from agents.baselines import search_model as model
from agents.kernels.edge_value import burst_nats, rows_in_use
from agents.networks.compiled.weight_options import bursts_done
from agents.policies import SCRIPTED
from experiments.measure import metric
from experiments.publish import publish
from leo_env import load_scenario
from leo_env.fast import Observation, Shape, carried_nats, solve_power, unsquash
from leo_env.fast import columns as o

_SLOTS = 200
# Enough arrives at once that beams and channels are both short. No receiver needs protecting, as
# an observation describes receivers by channel only.
_SCENARIO = load_scenario("tiny", {"slots": 1, "traffic.load_gbps": 12, "telescopes.count": 0})


def search(observation: dict[str, Any]) -> tuple[float, float]:
    """The most bits, in mean bursts, and the most bursts that the slot can deliver."""
    shape = Shape.of(observation)
    seen, state = Observation(shape), model.make_model(shape)
    seen.load(observation)
    table, a = seen.terminals[: rows_in_use(seen.terminals)], state.allocation
    model.load_limits(state, seen, len(table))
    aims = [
        {0.0, *(unsquash(row[k]) for k in (o.FIRST, o.SECOND, o.THIRD, o.BACKLOG))} for row in table
    ]
    edge_sets = list(itertools.product((False, True), repeat=shape.channels))[1:]
    most_bits = most_bursts = 0.0
    for aim in itertools.product(*aims):
        served = np.flatnonzero(aim).tolist()
        if not 0 < len(served) <= shape.beams:
            continue
        a.used = len(served)
        for b, c in enumerate(served):
            model.aim(state, seen, b, c)
            a.need_nats[b], a.weight[b] = aim[c] * burst_nats(seen), 1.0
        for edges in itertools.product(edge_sets, repeat=a.used):
            a.edges[: a.used] = edges
            solve_power(a)
            sent = [
                min(carried_nats(a, b) / burst_nats(seen), unsquash(table[c, o.BACKLOG]))
                for b, c in enumerate(served)
            ]
            most_bits = max(most_bits, sum(sent))
            most_bursts = max(most_bursts, sum(map(bursts_done, table[served], sent)))
    return most_bits, most_bursts


def main() -> None:
    env = gym.make("LeoDownlinkJoint-v0", scenario=_SCENARIO)
    bits, bursts = np.sum([search(env.reset(seed=seed)[0]) for seed in range(_SLOTS)], axis=0)
    best_gbps = bits * _SCENARIO.traffic.mean_burst_mbit / 1e3 / _SCENARIO.slot_s
    rows = []
    for policy in ("graph_joint", "graph", *SCRIPTED):
        gbps, total_s, arrived = (
            metric(policy, _SCENARIO, name, _SLOTS).sum()
            for name in ("throughput_gbps", "total_latency_s", "bursts")
        )
        finished = 2 * arrived - total_s / _SCENARIO.slot_s  # the unfinished are charged two slots
        rows.append([f"`{policy}`", f"{finished / bursts:.3f}", f"{gbps / best_gbps:.3f}"])
    rows.sort(key=lambda row: row[1], reverse=True)
    publish("exhaustive", [["share of the search's best", "bursts finished", "bits sent"], *rows])


if __name__ == "__main__":
    main()
