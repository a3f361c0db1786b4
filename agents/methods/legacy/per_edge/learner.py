"""`graph_paper`'s learner without its critic: the beams' weights are a script's.

Such a run ends on the measured latency itself, which is the true aim but far noisier.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from agents.methods.paper.agent import likeliest_actions, log_probabilities
from agents.methods.paper.learner import PaperLearner, in_groups
from agents.runs.generators import seed_generators
from agents.training.points import Point
from leo_env import Scenario
from leo_env.fast import columns as o

_TWINS = 8  # worlds that meet the same arrivals, so that their latencies can be compared
_SAMPLED_SLOTS, _MEASURED_SLOTS = 2, 10


class PerEdgeLearner(PaperLearner):
    def _add_critics(self) -> None:
        pass

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        seed_generators(int(rng.integers(2**62)), self.device)
        edge_share = 1 - self.settings.latency_share
        if progress < edge_share - 1e-9:
            left = 1.02 - progress / edge_share
            self.set_learning_rate(self.settings.learning_rate * left)
            worlds, seen = self._busy_worlds(*in_groups(scenarios, 1, rng), rng, "per_edge")
            yield from (tally.take() for tally in self._learn_from_edges(worlds, seen, left))
        else:
            self.policy.train()
            self.set_learning_rate(self.settings.latency_learning_rate)
            yield self._learn_from_whole_slots(scenarios, rng)

    def _learn_from_whole_slots(self, scenarios: list[Scenario], rng: np.random.Generator) -> Point:
        """Twin worlds sample a few slots and play on. Their mean latency is the baseline."""
        scenarios, seeds = in_groups(scenarios, _TWINS, rng)
        aim = "missed" if scenarios[0].traffic.classes else "latency"
        worlds, observations = self._busy_worlds(scenarios, seeds, rng, aim)
        sampled, latency_s, slots = [], np.zeros(len(seeds)), np.zeros(len(seeds))
        while (playing := slots < _MEASURED_SLOTS).any():
            seen, sampling = self.agent().sees(observations), slots < _SAMPLED_SLOTS
            with torch.no_grad():
                log_p = log_probabilities(self.policy, seen)
            actions = likeliest_actions(log_p, scenarios[0].beams)
            if sampling.any():
                rows = torch.from_numpy(sampling.nonzero()[0]).to(actions)
                actions[rows] = torch.multinomial(log_p[rows].exp(), 1)[:, 0]
                sampled.append((rows, {key: x[rows] for key, x in seen.items()}, actions[rows]))
            observations, rewards, _, ended, _ = worlds.step(actions.cpu().numpy())
            latency_s -= rewards * playing
            slots += observations["status"][:, o.NEW_SLOT] + _MEASURED_SLOTS * ended

        twins_s = latency_s.reshape(-1, _TWINS)
        saved_s = twins_s.mean(1, keepdims=True) - twins_s
        advantage = saved_s / (saved_s.std(1, keepdims=True) + saved_s.std() + 1e-9) / len(seeds)
        weights = torch.from_numpy(advantage.ravel()).to(log_p)

        def loss(rows: Tensor, seen: dict[str, Tensor], taken: Tensor) -> Tensor:
            log_p = log_probabilities(self.policy, seen).gather(1, taken[:, None])
            return -(weights[rows] * log_p.T).sum()

        norm = self.descend(loss(*each) for each in sampled)
        measured = "measured_latency_s" if aim == "latency" else "missed_weight"
        values = {"gradient_norm": norm, measured: float(latency_s.mean())}
        return Point(len(seeds) * _MEASURED_SLOTS, values)
