"""One iteration of REINFORCE: play fresh worlds through a short episode, learning as they go.

Every few slots the policy decides the same slot several times, sampling some of its decisions.
Each attempt costs the latency that the simulator measured in that slot, or with classes the misses,
plus the critic's value of the queues left. The attempts' mean is the baseline.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from agents.evaluation.play import make_worlds
from agents.kernels.rng import make_rng
from agents.methods.corrected import options
from agents.methods.corrected.agent import GraphAgent, PolicyState
from agents.methods.corrected.batch import gather
from agents.methods.corrected.critic import Critic
from agents.methods.corrected.decoder import Weights, set_weights
from agents.methods.corrected.network import PolicyNetwork, log_probabilities, optional
from agents.methods.corrected.queue_features import DEADLINE_INPUTS, describe
from agents.methods.corrected.worlds import draw_suite
from agents.methods.tensors import weights_of
from agents.suite.for_training import FIRST_TRAINING_SEED
from agents.training.config import TrainConfig, shortened
from agents.training.learner import Learner
from agents.training.points import Point, means_of
from agents.training.ranks import Ranks
from agents.training.world_constants import slot_cost, world_constants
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


class _Twins:
    """Worlds of one shape, each twice, with an agent each and the critic that judges them."""

    def __init__(
        self, learner: "CorrectedLearner", scenarios: list[Scenario], rng: np.random.Generator
    ) -> None:
        seeds = np.repeat(rng.integers(FIRST_TRAINING_SEED, 2**62, len(scenarios)), 2).tolist()
        scenarios = [scenario for scenario in scenarios for _twin in range(2)]
        self.agents = [
            learner.agent(_KEPT_DECISIONS * learner.settings.attempts) for _ in scenarios
        ]
        self.worlds = make_worlds(self.agents[0], scenarios)
        observations, _ = self.worlds.reset(seed=seeds)
        shape = Shape.of({name: rows[0] for name, rows in observations.items()})
        self.critic = "miss_critic" if shape.classes else "critic"
        self.policy_states: list[PolicyState] = [agent.memory(shape) for agent in self.agents]
        for state in self.policy_states:
            state.rng = make_rng(int(rng.integers(2**62)))
            state.temperature = learner.settings.temperature
        self._constants = [
            world_constants(s, *t) for s, t in zip(scenarios, self.worlds.terminals(), strict=True)
        ]
        self.queue_states: list[list[np.ndarray]] = []  # after each slot played, of each world
        self.costs: list[list[float]] = []

    def judge(self, backlogs: list[np.ndarray]) -> tuple[list[np.ndarray], list[float]]:
        """What the critic reads of these queues, and what their slot cost."""
        described = list(map(describe, self._constants, backlogs))
        return described, list(map(slot_cost, self._constants, backlogs))

    def play_slot(self) -> list[dict[str, Any]]:
        for state in self.policy_states:  # so that twins differ
            state.options.start, state.exploration[:] = 0, _TWIN_EXPLORATION
        metrics = self.worlds.play(self.agents, slots=1)
        queue_states, costs = self.judge(self.worlds.backlogs())
        self.queue_states.append(queue_states)
        self.costs.append(costs)
        return metrics


class CorrectedLearner(Learner):
    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        self.policy = PolicyNetwork(self.settings.hidden).to(self.device)
        self.critics = {
            "critic": Critic().to(self.device),
            "miss_critic": optional(Critic(DEADLINE_INPUTS)).to(self.device),
        }
        self.optimise(policy=self.policy, **self.critics)
        self._weights = Weights()

    def agent(self, kept_decisions: int = 0) -> GraphAgent:
        """A compiled agent. All of them share one copy of the weights, brought up to date here."""
        weights = set_weights(self._weights, weights_of(self.policy))
        return GraphAgent(self.settings.name, weights, kept_decisions)

    def draw_worlds(self, rng: np.random.Generator, iteration: int) -> list[Scenario]:
        if self.config.mix != "suite":
            return super().draw_worlds(rng, iteration)
        worlds = draw_suite(rng, self.settings.worlds)
        return [shortened(scenario, self.settings.slots) for scenario in worlds]

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        """Learn from twin episodes of each scenario."""
        settings, decay = self.settings, 1 - 0.97 * progress
        self.set_learning_rate(settings.learning_rate * decay, "policy")
        self.set_learning_rate(settings.critic_learning_rate * decay, *self.critics)
        by_shape = defaultdict(list)
        for each in scenarios:
            classes = len(each.traffic.classes or ())
            by_shape[each.beams, each.channels, each.cells.count, classes].append(each)
        groups = [_Twins(self, alike, rng) for alike in by_shape.values()]
        policy_states = [state for twins in groups for state in twins.policy_states]

        slots, logged = min(each.slots for each in scenarios), 0
        for slot in range(slots):
            if (slot + 1) % min(settings.update_every, slots) == 0:
                attempts = zip(*(self._attempt(twins, rng) for twins in groups), strict=True)
                values = self._update_policy(policy_states, *map(np.hstack, attempts))
                self.agent()
                yield Point(len(policy_states) * (slot - logged + settings.attempts), values)
                logged = slot
            metrics = [episode for twins in groups for episode in twins.play_slot()]
        values = means_of(metrics, "throughput_gbps")
        values["critic_loss"] = float(np.mean(self._update_critics(groups)))
        edges = [each["sinr_histogram"].sum() for each in metrics]  # it counts each that had power
        values["edges_per_slot"] = np.mean(edges) / slots
        yield Point(len(policy_states) * (slots - logged), values)

    def _attempt(self, twins: _Twins, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each attempt's advantage, and the option rows that it kept: both (attempts, worlds)."""
        heads = rng.choice(
            list(_EXPLORATION), len(twins.agents), p=_HEAD_CHANCES[self.settings.name]
        )
        for state, head in zip(twins.policy_states, heads, strict=True):
            state.options.start, state.exploration[:] = 0, 0
            state.exploration[head] = _EXPLORATION[head]
        queue_states: list[np.ndarray] = []
        costs, ends = [], []
        for _ in range(self.settings.attempts):
            left, cost = twins.judge(twins.worlds.rehearse(twins.agents))
            queue_states += left
            costs.append(cost)
            ends.append([state.options.start for state in twins.policy_states])
        with torch.no_grad():
            values = self.critics[twins.critic](queue_states).cpu().numpy()
        total = costs + values.reshape(np.shape(costs))
        spread = total.std(0)
        advantage = (total.mean(0) - total) / (spread + np.sqrt((spread**2).mean()) + 1e-6)
        return advantage, np.diff(ends, axis=0, prepend=0)

    def _update_policy(
        self, policy_states: list[PolicyState], advantage: np.ndarray, row_counts: np.ndarray
    ) -> dict[str, float]:
        graphs, rows, decision, chosen = gather(policy_states, self.device)
        row_advantage = torch.from_numpy(np.repeat(advantage.T.ravel(), row_counts.T.ravel()))
        loss = entropy = torch.zeros((), device=self.device)
        values = {}
        if len(decision):
            scores = self.policy.score(self.policy.encode(graphs), rows)
            log_p = log_probabilities(scores / self.settings.temperature, decision)
            loss = -(row_advantage.to(log_p) * log_p)[chosen].sum() / advantage.size
            entropy = -(log_p.exp() * log_p).sum() / chosen.sum()
            if (moving_on := rows.head == options.ADD_EDGE).any():
                values["move_on_chance"] = log_p[moving_on].exp().mean().item()
        norm = self.descend([loss - self.settings.entropy_bonus * entropy], "policy")
        return values | {"loss": loss.item(), "entropy": entropy.item(), "gradient_norm": norm}

    def _update_critics(self, groups: list[_Twins]) -> list[float]:
        """The groups take turns, so that a critic does not end on one kind of world."""
        batches = [
            (first, twins)
            for twins in groups
            for first in range(0, len(twins.agents), _CRITIC_WORLDS)
        ]
        batches.sort(key=lambda batch: batch[0] / len(batch[1].agents))
        losses = []
        for first, twins in _CRITIC_PASSES * batches:
            worlds = slice(first, first + _CRITIC_WORLDS)
            episodes = list(zip(*twins.queue_states, strict=True))[worlds]
            loss = self.critics[twins.critic].loss(episodes, np.array(twins.costs).T[worlds])
            self.descend([loss], twins.critic)
            losses.append(loss.item())
        return losses
