"""REINFORCE for `graph_paper`, and for any PyTorch module from observations to logits.

A run first learns from the reward for each edge, which says at once what a decision was worth.
It ends on the latency that the simulator measured, which is the true aim but far noisier.
With classes of traffic, it ends on the missed deadlines in the same way.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.evaluation.play import make_worlds
from agents.networks.paper.agent import (
    NeuralAgent,
    likeliest_actions,
    log_probabilities,
)
from agents.networks.paper.baseline import Baseline
from agents.networks.paper.checkpoint import make_network
from agents.networks.tensors import as_tensors
from agents.policies import ATTACH_ENV_ID, load_agent
from agents.training.config import FIRST_TRAINING_SEED, TrainConfig
from agents.training.learner import Learner
from agents.training.ranks import Ranks
from leo_env import InputError, Scenario
from leo_env.fast import columns as o

_STEPS_AN_UPDATE = 2
# Rewards are taken on a logarithmic scale above this. A channel's first edge earns a hundred times
# as much as its last, and it is the last that is hard to judge.
_SMALL_REWARD = 0.05
_TWINS = 8  # worlds that meet the same arrivals, so that their latencies can be compared
_SAMPLED_SLOTS, _MEASURED_SLOTS = 2, 10


def _doubt(log_p: Tensor, seen: dict[str, Tensor]) -> Tensor:
    """Half of ln(p (1 − p)), where p is the chance of moving on.

    At first nearly every edge pays, so p rushes to zero, and entropy has no gradient left there to
    bring it back. This keeps one, without which a run can end at adding every edge.
    """
    move_on, mask = seen["beams"].shape[1], seen["action_mask"]
    others = torch.cat([log_p[:, :move_on], log_p[:, move_on + 1 :]], 1).logsumexp(1)
    open_choice = (mask[:, move_on] > 0) & (mask.sum(1) > 1)
    return ((log_p[:, move_on] + others) * open_choice).mean() / 2


class PaperLearner(Learner):
    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        name = self.settings.name
        self.policy = make_network(name, self.settings.hidden).to(self.device)
        self.baseline = Baseline().to(self.device)
        if self.agent().env_id == ATTACH_ENV_ID:
            raise InputError(
                f"{name} plays in {ATTACH_ENV_ID}, but train.py trains a network of your own on "
                "one satellite only. Train it on that environment with a learner of your own, or "
                "Stable-Baselines3's"
            )
        worlds = make_worlds(self.agent(), [config.scenario] * 2)
        observations, _ = worlds.reset(seed=FIRST_TRAINING_SEED)
        if "action_mask" not in observations:
            raise InputError(f"{name} must play in an environment with discrete actions")
        with torch.no_grad():  # this reports a bad network, and sizes any lazy layer
            log_probabilities(self.policy.eval(), as_tensors(observations, self.device))
        self.optimise(policy=self.policy, baseline=self.baseline)

    def agent(self) -> NeuralAgent:
        return NeuralAgent(self.policy)

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> dict[str, float]:
        settings, edge_share = self.settings, 1 - self.settings.latency_share
        torch.manual_seed(rng.integers(2**62))
        self.policy.train()
        if progress < edge_share - 1e-9:
            left = 1.02 - progress / edge_share
            self.set_learning_rate(settings.learning_rate * left)
            return self._learn_from_edges(scenarios, rng, settings.entropy_bonus * (left + 0.08))
        self.set_learning_rate(settings.latency_learning_rate)
        return self._learn_from_latency(scenarios, rng)

    def _learn_from_edges(
        self, scenarios: list[Scenario], rng: np.random.Generator, entropy_bonus: float
    ) -> dict[str, float]:
        """Each decision is judged by its own reward, against the baseline of its state."""
        seeds = rng.integers(FIRST_TRAINING_SEED, 2**62, len(scenarios))
        worlds, observations = self._busy_worlds(scenarios, seeds, rng, "per_edge")
        log, slots, loss = defaultdict(list), 0.0, torch.zeros((), device=self.device)
        for step in range(1, self.settings.steps + 1):
            seen = as_tensors(observations, self.device)
            log_p = log_probabilities(self.policy, seen)
            actions = torch.multinomial(log_p.exp(), 1)
            observations, rewards, _, _, _ = worlds.step(actions[:, 0].cpu().numpy())

            scaled = torch.from_numpy(np.arcsinh(rewards / _SMALL_REWARD) / 3).to(log_p)
            advantage = scaled - self.baseline(seen)
            entropy = -(log_p.exp() * log_p).sum(1).mean()
            reinforce = -(advantage.detach() * log_p.gather(1, actions)[:, 0]).mean()
            exploration = entropy_bonus * (entropy + _doubt(log_p, seen))
            loss = loss + reinforce - exploration + advantage.pow(2).mean() / 2
            if step % _STEPS_AN_UPDATE == 0:
                log["loss"].append(loss.item())
                log["gradient_norm"].append(self.descend([loss]))
                loss = torch.zeros_like(loss)

            log["edge_reward"].append(rewards.mean())
            log["entropy"].append(entropy.item())
            slots += observations["status"][:, o.NEW_SLOT].sum()
        return {name: float(np.mean(values)) for name, values in log.items()} | {"slots": slots}

    def _learn_from_latency(
        self, scenarios: list[Scenario], rng: np.random.Generator
    ) -> dict[str, float]:
        """Twin worlds sample a few slots and play on. Their mean latency is the baseline."""
        groups = max(len(scenarios) // _TWINS, 1)
        seeds = rng.integers(FIRST_TRAINING_SEED, 2**62, groups).repeat(_TWINS)
        scenarios = [scenario for scenario in scenarios[:groups] for _ in range(_TWINS)]
        aim = "missed" if scenarios[0].traffic.classes else "latency"
        worlds, observations = self._busy_worlds(scenarios, seeds, rng, aim)
        sampled, latency_s, slots = [], np.zeros(len(seeds)), np.zeros(len(seeds))
        while (playing := slots < _MEASURED_SLOTS).any():
            seen, sampling = as_tensors(observations, self.device), slots < _SAMPLED_SLOTS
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

        twins_s = latency_s.reshape(groups, _TWINS)
        saved_s = twins_s.mean(1, keepdims=True) - twins_s
        advantage = saved_s / (saved_s.std(1, keepdims=True) + saved_s.std() + 1e-9) / len(seeds)
        weights = torch.from_numpy(advantage.ravel()).to(log_p)
        losses = (
            -(
                weights[rows] * log_probabilities(self.policy, seen).gather(1, taken[:, None]).T
            ).sum()
            for rows, seen, taken in sampled
        )
        return {
            "gradient_norm": self.descend(losses),
            "measured_latency_s" if aim == "latency" else "missed_weight": float(latency_s.mean()),
            "slots": len(seeds) * _MEASURED_SLOTS,
        }

    def _busy_worlds(
        self, scenarios: list[Scenario], seeds: np.ndarray, rng: np.random.Generator, reward: str
    ) -> tuple[Any, dict[str, np.ndarray]]:
        """Worlds whose queues have had time to fill, under a policy that makes no choice."""
        agent = self.agent()
        worlds = make_worlds(agent, scenarios, reward=reward)
        worlds.reset(seed=seeds.tolist())
        fillers = [load_agent("random" if "Joint" in agent.env_id else "all_edges") for _ in seeds]
        for filler in fillers:
            filler.env_id = agent.env_id
        worlds.play(fillers, slots=int(rng.uniform(0.08, 0.67) * scenarios[0].slots))
        return worlds, worlds.reset(options={"reset_mask": np.zeros(len(seeds), bool)})[0]
