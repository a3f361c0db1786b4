"""One iteration of REINFORCE: play fresh worlds through a short episode, learning as they go.

Every few slots the policy decides the same slot several times, sampling some of its decisions.
Each attempt costs the latency that the simulator measured in that slot, plus the critic's value of
the queues left. The attempts' mean is the baseline.
"""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import torch

from agents.evaluation.play import make_worlds
from agents.kernels.rng import make_rng
from agents.networks.compiled import options
from agents.networks.compiled.agent import GraphAgent, PolicyState
from agents.networks.compiled.batch import gather
from agents.networks.compiled.decoder import Weights, set_weights
from agents.networks.compiled.network import PolicyNetwork, log_probabilities
from agents.networks.tensors import weights_of
from agents.training.config import FIRST_TRAINING_SEED, TrainConfig
from agents.training.critic import Critic
from agents.training.learner import Learner
from agents.training.queue_features import WorldConstants, bursts_left, describe, world_constants
from agents.training.ranks import Ranks
from leo_env import Scenario
from leo_env.fast import Shape

# The chance of sampling a decision, for each head. An attempt samples only a few decisions, all of
# one head. So it stays close to greedy decoding, and a change in cost has few possible causes.
_EXPLORATION = {options.SELECT_BEAM: 0.24, options.PICK_TERMINAL: 0.5, options.SET_WEIGHT: 0.5}
# The chance that each of those heads is the one sampled.
_HEAD_CHANCES = {"graph": [1.0, 0.0, 0.0], "graph_joint": [0.5, 0.1, 0.4]}
_TWIN_EXPLORATION = 0.1  # the chance of sampling a decision in the slots that are really played
_KEPT_DECISIONS = 32  # in one attempt, on average
_CRITIC_WORLDS, _CRITIC_PASSES = 4, 3  # worlds in one of its updates; passes over an iteration


class CompiledLearner(Learner):
    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        self.policy = PolicyNetwork(self.settings.hidden).to(self.device)
        self.critic = Critic().to(self.device)
        self.optimise(policy=self.policy, critic=self.critic)
        self._weights = Weights()
        if config.scenario.traffic.classes and not config.mix:
            warnings.warn(
                f"{self.settings.name} learns from latency, and only its validation heeds the "
                "deadlines. agent=graph_paper and agent=ppo agent.reward=missed learn from misses",
                stacklevel=1,
            )

    def agent(self, kept_decisions: int = 0) -> GraphAgent:
        """A compiled agent. All of them share one copy of the weights, brought up to date here."""
        weights = set_weights(self._weights, weights_of(self.policy))
        return GraphAgent(self.settings.name, weights, kept_decisions)

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> dict[str, float]:
        """Learn from twin episodes of each scenario."""
        settings, decay = self.settings, 1 - 0.97 * progress
        self.set_learning_rate(settings.learning_rate * decay, "policy")
        self.set_learning_rate(settings.critic_learning_rate * decay, "critic")
        seeds = np.repeat(rng.integers(FIRST_TRAINING_SEED, 2**62, len(scenarios)), 2).tolist()
        scenarios = [scenario for scenario in scenarios for _twin in range(2)]
        agents = [self.agent(_KEPT_DECISIONS * settings.attempts) for _ in scenarios]
        worlds = make_worlds(agents[0], scenarios)
        observations, _ = worlds.reset(seed=seeds)
        shape = Shape.of({name: rows[0] for name, rows in observations.items()})
        policy_states = [agent.memory(shape) for agent in agents]
        for state in policy_states:
            state.rng = make_rng(int(rng.integers(2**62)))
            state.temperature = settings.temperature
        constants = [
            world_constants(s, *t) for s, t in zip(scenarios, worlds.terminals(), strict=True)
        ]

        log: dict[str, list[float]] = defaultdict(list)
        queue_states, costs = [], []
        for slot in range(scenarios[0].slots):
            if (slot + 1) % min(settings.update_every, scenarios[0].slots) == 0:
                attempts = self._attempt(worlds, agents, policy_states, constants, rng)
                for name, value in self._update_policy(policy_states, *attempts).items():
                    log[name].append(value)
                self.agent()
            for state in policy_states:  # so that twins differ
                state.options.start, state.exploration[:] = 0, _TWIN_EXPLORATION
            metrics = worlds.play(agents, slots=1)
            backlogs = worlds.backlogs()
            queue_states.append(list(map(describe, constants, backlogs)))
            costs.append(list(map(bursts_left, backlogs)))
        log["critic_loss"] = self._update_critic(
            list(map(list, zip(*queue_states, strict=True))), np.array(costs).T
        )
        for name in ("mean_latency_ms", "throughput_gbps", "drop_rate"):
            log[name] = [episode[name] for episode in metrics]
        log["slots"] = [len(scenarios) * (slot + 1 + settings.attempts * len(log["loss"]))]
        return {name: float(np.mean(values)) for name, values in log.items()}

    def _attempt(
        self,
        worlds: Any,
        agents: list[GraphAgent],
        policy_states: list[PolicyState],
        constants: list[WorldConstants],
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each attempt's advantage, and the option rows that it kept: both (attempts, worlds)."""
        heads = rng.choice(
            list(_EXPLORATION), len(policy_states), p=_HEAD_CHANCES[self.settings.name]
        )
        for state, head in zip(policy_states, heads, strict=True):
            state.options.start, state.exploration[:] = 0, 0
            state.exploration[head] = _EXPLORATION[head]
        queue_states: list[np.ndarray] = []
        costs, ends = [], []
        for _ in range(self.settings.attempts):
            backlogs = worlds.rehearse(agents)
            queue_states += map(describe, constants, backlogs)
            costs.append(list(map(bursts_left, backlogs)))
            ends.append([state.options.start for state in policy_states])
        with torch.no_grad():
            latency = costs + self.critic(queue_states).cpu().numpy().reshape(np.shape(costs))
        spread = latency.std(0)
        advantage = (latency.mean(0) - latency) / (spread + np.sqrt((spread**2).mean()) + 1e-6)
        return advantage, np.diff(ends, axis=0, prepend=0)

    def _update_policy(
        self, policy_states: list[PolicyState], advantage: np.ndarray, row_counts: np.ndarray
    ) -> dict[str, float]:
        graphs, rows, decision, chosen = gather(policy_states, self.device)
        row_advantage = torch.from_numpy(np.repeat(advantage.T.ravel(), row_counts.T.ravel()))
        loss = entropy = torch.zeros((), device=self.device)
        if len(decision):
            log_p = log_probabilities(
                self.policy.score(self.policy.encode(graphs), rows) / self.settings.temperature,
                decision,
            )
            loss = -(row_advantage.to(log_p) * log_p)[chosen].sum() / advantage.size
            entropy = -(log_p.exp() * log_p).sum() / chosen.sum()
        norm = self.descend([loss - self.settings.entropy_bonus * entropy], "policy")
        return {"loss": loss.item(), "entropy": entropy.item(), "gradient_norm": norm}

    def _update_critic(
        self, queue_states: list[list[np.ndarray]], costs: np.ndarray
    ) -> list[float]:
        losses = []
        for first in _CRITIC_PASSES * list(range(0, len(queue_states), _CRITIC_WORLDS)):
            worlds = slice(first, first + _CRITIC_WORLDS)
            loss = self.critic.loss(queue_states[worlds], costs[worlds])
            self.descend([loss], "critic")
            losses.append(loss.item())
        return losses
