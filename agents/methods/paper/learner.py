"""REINFORCE for `graph_paper`, and for any PyTorch module from observations to logits.

Each decision is judged at once, by the rate that it adds and takes, with a weight for each beam.
Those weights come from a critic that starts at zero, and learns from the latency
that the simulator measures or, with classes, from the missed deadlines.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.evaluation.play import make_worlds
from agents.methods.own_modules import require_trainable
from agents.methods.paper.agent import NeuralAgent, log_probabilities, make_network
from agents.methods.paper.baseline import Baseline
from agents.methods.paper.critic import QueueCritic
from agents.methods.paper.judged_worlds import JudgedWorlds
from agents.runs.generators import seed_generators
from agents.suite.for_training import FIRST_TRAINING_SEED
from agents.suite.tasks import SCHEDULING, tasks_of
from agents.training.config import TrainConfig
from agents.training.filling import fill_slots, filler_for
from agents.training.learner import Learner
from agents.training.points import Point, Tally
from agents.training.ranks import Ranks
from leo_env import InputError, Scenario
from leo_env.fast import ATTACH_ENV_ID

_STEPS_AN_UPDATE, _STEPS_A_POINT = 2, 16
_CRITIC_UPDATES, _CRITIC_PAIRS = 3, 8  # for each point; the twins that one of them learns from
_TRACE_DECAY = 0.7
# Rewards are taken on a logarithmic scale above this. A channel's first edge earns a hundred times
# as much as its last, and it is the last that is hard to judge.
_SMALL_REWARD = 0.05


def _doubt(log_p: Tensor, seen: dict[str, Tensor]) -> Tensor:
    """Half of ln(p (1 − p)), where p is the chance of moving on.

    At first nearly every edge pays, so p rushes to zero, and entropy has no gradient left there to
    bring it back. This keeps one, without which a run can end at adding every edge.
    """
    move_on, mask = seen["beams"].shape[1], seen["action_mask"]
    others = torch.cat([log_p[:, :move_on], log_p[:, move_on + 1 :]], 1).logsumexp(1)
    open_choice = (mask[:, move_on] > 0) & (mask.sum(1) > 1)
    return ((log_p[:, move_on] + others) * open_choice).mean() / 2


def in_groups(
    scenarios: list[Scenario], twins: int, rng: np.random.Generator
) -> tuple[list[Scenario], list[int]]:
    """About as many worlds, in groups of twins that share a scenario and a seed."""
    groups = max(len(scenarios) // twins, 1)
    seeds = rng.integers(FIRST_TRAINING_SEED, 2**62, groups).repeat(twins)
    return [scenario for scenario in scenarios[:groups] for _ in range(twins)], seeds.tolist()


class PaperLearner(Learner):
    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        name = self.settings.name
        self.policy = make_network(name, self.settings.hidden).to(self.device)
        self.baseline = Baseline().to(self.device, torch.float32)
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
        seen = self.agent().sees(observations)
        with torch.no_grad():  # this reports a bad network, and sizes any lazy layer
            log_probabilities(self.policy.eval(), seen)
        require_trainable(self.policy, log_probabilities(self.policy.train(), seen))
        self.optimise(policy=self.policy, baseline=self.baseline)
        self._add_critics()

    def _add_critics(self) -> None:
        classes = 0 if self.config.mix else len(self.config.scenario.traffic.classes or ())
        self.optimise(critic=QueueCritic(classes).to(self.device, torch.float32))
        if self.config.on_tasks:  # the one with classes has other costs, and wider queues
            tasks = tasks_of(self.config.suite, SCHEDULING)
            classes = max(len(task.scenario.traffic.classes or ()) for task in tasks)
            self.optimise(class_critic=QueueCritic(classes).to(self.device, torch.float32))

    def agent(self) -> NeuralAgent:
        return NeuralAgent(self.policy, hides_scripts=self.settings.reward == "latency")

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        seed_generators(int(rng.integers(2**62)), self.device)
        has_own_critic = scenarios[0].traffic.classes and "class_critic" in self.modules
        name, left = "class_critic" if has_own_critic else "critic", 1.02 - progress
        critic: Any = self.modules[name]
        self.set_learning_rate(self.settings.learning_rate * left)
        self.set_learning_rate(self.settings.critic_learning_rate * (left + 0.1), name)
        scenarios, seeds = in_groups(scenarios, 2, rng)
        worlds, observations = self._busy_worlds(scenarios, seeds, rng, "per_edge")
        worlds = JudgedWorlds(worlds, scenarios, seeds, critic)
        for tally in self._learn_from_edges(worlds, observations, left):
            for _ in range(_CRITIC_UPDATES):
                pairs = rng.permutation(len(seeds) // 2)[:_CRITIC_PAIRS]
                loss = worlds.critic_loss(pairs, self.settings.critic_discount, _TRACE_DECAY)
                # Under torchrun all processes step together, even one with nothing to learn yet.
                self.descend([loss], name)
                if loss.requires_grad:
                    tally.add(critic_loss=loss.item())
            yield tally.take()

    def _learn_from_edges(
        self, worlds: Any, observations: dict[str, np.ndarray], left: float
    ) -> Iterator[Tally]:
        """Each decision is judged by its own reward, against the baseline of its state."""
        self.policy.train()
        entropy_bonus = self.settings.entropy_bonus * (left + 0.08)
        agent, tally, loss = self.agent(), Tally(), torch.zeros((), device=self.device)
        for step in range(1, self.settings.steps + 1):
            before, seen = observations, agent.sees(observations)
            log_p = log_probabilities(self.policy, seen)
            chosen = torch.multinomial(log_p.exp(), 1)
            actions = chosen[:, 0].cpu().numpy()
            observations, rewards, _, _, info = worlds.step(actions)

            scaled = torch.from_numpy(np.arcsinh(rewards / _SMALL_REWARD) / 3).to(log_p)
            advantage = scaled - self.baseline(seen)
            entropy = -(log_p.exp() * log_p).sum(1).mean()
            reinforce = -(advantage.detach() * log_p.gather(1, chosen)[:, 0]).mean()
            exploration = entropy_bonus * (entropy + _doubt(log_p, seen))
            baseline_loss = advantage.pow(2).mean() / 2
            loss = loss + reinforce - exploration + baseline_loss
            if step % _STEPS_AN_UPDATE == 0:
                norm = self.descend([loss], "policy", "baseline")
                tally.add(loss=loss.item(), gradient_norm=norm)
                loss = torch.zeros_like(loss)

            tally.add_step(before, actions, info, worlds.step_latency_s)
            tally.add(
                edge_reward=rewards.mean(),
                entropy=entropy.item(),
                baseline_loss=baseline_loss.item(),
                move_on_chance=log_p[:, seen["beams"].shape[1]].exp().mean().item(),
            )
            if step % _STEPS_A_POINT == 0 or step == self.settings.steps:
                yield tally

    def _busy_worlds(
        self, scenarios: list[Scenario], seeds: list[int], rng: np.random.Generator, reward: str
    ) -> tuple[Any, dict[str, np.ndarray]]:
        """Worlds whose queues have had time to fill, under a policy that makes no choice."""
        agent = self.agent()
        worlds = make_worlds(agent, scenarios, reward=reward)
        worlds.steps_in_turn = True
        worlds.reset(seed=seeds)
        fillers = [filler_for(agent.env_id) for _ in seeds]
        slots = scenarios[0].slots
        least = fill_slots(self.settings, slots)
        if self.config.on_tasks and scenarios[0].traffic.classes:  # or nothing would be due yet
            least = max(least, *scenarios[0].deadline_slots)
        worlds.play(fillers, slots=least + int(rng.uniform(0.08, 0.67) * (slots - least)))
        return worlds, worlds.reset(options={"reset_mask": np.zeros(len(seeds), bool)})[0]
