"""One iteration of REINFORCE: play fresh worlds through a short episode, learning as they go.

Every few slots the policy decides the same slot several times, sampling some of its decisions.
Each attempt costs the latency that the simulator measured in that slot, plus the critic's value of
the queues left. The attempts' mean is the baseline.
"""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.common.rng import make_dice
from agents.graph import options
from agents.graph.agent import GraphAgent, Mind
from agents.graph.batch import gather
from agents.graph.checkpoint import save_policy
from agents.graph.decoder import Weights, set_weights
from agents.graph.network import PolicyNetwork, log_probabilities
from agents.rollout.play import make_worlds
from agents.training import critic
from agents.training.config import Reinforce
from leo_env import Scenario
from leo_env.fast import Shape

# The chance of sampling a decision, for each head. Sampling few keeps the attempts close to the
# decoding that ships, and their differences attributable; so does one kind of decision at a time.
_EXPLORATION = {options.SELECT_BEAM: 0.24, options.PICK_TERMINAL: 0.5, options.SET_WEIGHT: 0.5}
_FOCUS = {"graph": [1.0, 0.0, 0.0], "graph_joint": [0.5, 0.1, 0.4]}
_DRIFT = 0.1  # the same chance in the slots that are really played
_KEPT_DECISIONS = 32  # in one attempt, on average
_CRITIC_WORLDS, _CRITIC_PASSES = 4, 3  # worlds in one of its updates; passes over an iteration


class Learner:
    """`synchronise` averages a module's gradients over the processes of a run."""

    policy_file = "policy.safetensors"

    def __init__(
        self,
        settings: Reinforce,
        device: torch.device,
        synchronise: Callable[[torch.nn.Module], None],
    ) -> None:
        self.kind, self._settings, self._device = settings.name, settings, device
        self._synchronise = synchronise
        self.policy = PolicyNetwork(settings.hidden).to(device)
        self.critic = critic.Critic().to(device)
        self.modules = {"policy": self.policy, "critic": self.critic}
        self.optimisers = {
            name: torch.optim.Adam(module.parameters(), betas=(0.9, 0.99))
            for name, module in self.modules.items()
        }
        self._weights = Weights()

    def tensors(self) -> dict[str, np.ndarray]:
        return {
            name: value.cpu().numpy().copy() for name, value in self.policy.state_dict().items()
        }

    def save_policy(self, path: Path, provenance: dict[str, Any]) -> None:
        save_policy(path, self.kind, self.tensors(), provenance)

    def agent(self, kept_decisions: int = 0) -> GraphAgent:
        """A compiled agent. All of them share one copy of the weights, brought up to date here."""
        return GraphAgent(self.kind, set_weights(self._weights, self.tensors()), kept_decisions)

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> dict[str, float]:
        """Learn from twin episodes of each scenario. `progress` runs from 0 to 1 over a run."""
        settings = self._settings
        rates = {"policy": settings.learning_rate, "critic": settings.critic_learning_rate}
        for name, rate in rates.items():
            self.optimisers[name].param_groups[0]["lr"] = rate * (1 - 0.97 * progress)
        seeds = np.repeat(rng.integers(2_000_000, 2**62, len(scenarios)), 2).tolist()
        scenarios = [scenario for scenario in scenarios for _twin in range(2)]
        agents = [self.agent(_KEPT_DECISIONS * settings.attempts) for _ in scenarios]
        worlds = make_worlds(agents[0], scenarios)
        observations, _ = worlds.reset(seed=seeds)
        shape = Shape.of({name: rows[0] for name, rows in observations.items()})
        minds = [agent.memory(shape) for agent in agents]
        for mind in minds:
            mind.dice, mind.temperature = make_dice(int(rng.integers(2**62))), settings.temperature
        grounds = [critic.survey(s, *t) for s, t in zip(scenarios, worlds.terminals(), strict=True)]

        log: dict[str, list[float]] = defaultdict(list)
        states, costs = [], []
        for slot in range(scenarios[0].slots):
            if (slot + 1) % min(settings.update_every, scenarios[0].slots) == 0:
                attempts = self._attempt(worlds, agents, minds, grounds, rng)
                for name, value in self._update_policy(minds, *attempts).items():
                    log[name].append(value)
                self.agent()
            for mind in minds:  # so that twins differ
                mind.options.start, mind.exploration[:] = 0, _DRIFT
            metrics = worlds.play(agents, slots=1)
            backlogs = worlds.backlogs()
            states.append(list(map(critic.describe, grounds, backlogs)))
            costs.append(list(map(critic.bursts_left, backlogs)))
        log["critic_loss"] = self._update_critic(
            list(map(list, zip(*states, strict=True))), np.array(costs).T
        )
        for name in ("mean_latency_ms", "throughput_gbps", "drop_rate"):
            log[name] = [episode[name] for episode in metrics]
        log["slots"] = [len(scenarios) * (slot + 1 + settings.attempts * len(log["loss"]))]
        return {name: float(np.mean(values)) for name, values in log.items()}

    def _attempt(
        self,
        worlds: Any,
        agents: list[GraphAgent],
        minds: list[Mind],
        grounds: list[critic.Ground],
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each attempt's advantage, and the option rows that it kept: both (attempts, worlds)."""
        heads = rng.choice(list(_EXPLORATION), len(minds), p=_FOCUS[self.kind])
        for mind, head in zip(minds, heads, strict=True):
            mind.options.start, mind.exploration[:] = 0, 0
            mind.exploration[head] = _EXPLORATION[head]
        states: list[np.ndarray] = []
        costs, ends = [], []
        for _ in range(self._settings.attempts):
            backlogs = worlds.rehearse(agents)
            states += map(critic.describe, grounds, backlogs)
            costs.append(list(map(critic.bursts_left, backlogs)))
            ends.append([mind.options.start for mind in minds])
        with torch.no_grad():
            latency = costs + self.critic(states).cpu().numpy().reshape(np.shape(costs))
        spread = latency.std(0)
        advantage = (latency.mean(0) - latency) / (spread + np.sqrt((spread**2).mean()) + 1e-6)
        return advantage, np.diff(ends, axis=0, prepend=0)

    def _update_policy(
        self, minds: list[Mind], advantage: np.ndarray, row_counts: np.ndarray
    ) -> dict[str, float]:
        graphs, rows, decision, chosen = gather(minds, self._device)
        row_advantage = torch.from_numpy(np.repeat(advantage.T.ravel(), row_counts.T.ravel()))
        loss = entropy = torch.zeros((), device=self._device)
        if len(decision):
            log_p = log_probabilities(
                self.policy.score(self.policy.encode(graphs), rows) / self._settings.temperature,
                decision,
            )
            loss = -(row_advantage.to(log_p) * log_p)[chosen].sum() / advantage.size
            entropy = -(log_p.exp() * log_p).sum() / chosen.sum()
        norm = self._step("policy", loss - self._settings.entropy_bonus * entropy)
        return {"loss": loss.item(), "entropy": entropy.item(), "gradient_norm": norm}

    def _update_critic(self, states: list[list[np.ndarray]], costs: np.ndarray) -> list[float]:
        losses = []
        for first in _CRITIC_PASSES * list(range(0, len(states), _CRITIC_WORLDS)):
            worlds = slice(first, first + _CRITIC_WORLDS)
            loss = self.critic.loss(states[worlds], costs[worlds])
            self._step("critic", loss)
            losses.append(loss.item())
        return losses

    def _step(self, name: str, loss: torch.Tensor) -> float:
        module = self.modules[name]
        for parameter in module.parameters():
            parameter.grad = torch.zeros_like(parameter)  # every process steps every parameter
        if loss.requires_grad:
            loss.backward()
        self._synchronise(module)
        norm = torch.nn.utils.clip_grad_norm_(module.parameters(), 1.0)
        self.optimisers[name].step()
        return float(norm)
