"""The learner of `graph_slot`, and of any PyTorch module from `Slots` to watts.

For each slot of a batch of worlds:
1. The network decides, and the worlds play that decision with a little noise.
2. The critic says what each burst that is left will still cost.
3. The network descends that cost, by its gradient through the rate equations.
4. The critic learns from the cost that the simulator measures: latency or, with classes, misses.

Of the simulator and the suite, it uses only public names.
"""

import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

import agents
from agents.methods.own_modules import require_trainable
from agents.methods.slot.agent import SlotAgent, make_network, watts_and_chance
from agents.methods.slot.critic import BurstCritic, Bursts
from agents.methods.slot.muon import Muon
from agents.methods.slot.rates import strongest
from agents.methods.slot.twin_returns import TwinReturns
from agents.runs.console import console
from agents.runs.generators import seed_generators
from agents.suite.for_training import FIRST_TRAINING_SEED, reward_of
from agents.suite.tasks import SCHEDULING, tasks_of
from agents.training.config import TrainConfig, shortened
from agents.training.learner import Learner
from agents.training.points import Point, Tally
from agents.training.ranks import Ranks
from agents.training.world_constants import MISS_SLOTS
from agents.training.worlds import draw_mix, under_another_sky
from leo_env import Scenario, ScheduleVectorEnv, Slots

_SLOTS_A_POINT, _WARM_UP_UPDATES = 25, 50
_FIRST_BLUR, _LAST_BLUR = 0.3, 0.03
# Twins differ because a share of the rows get other power, and a soft choice of beams is drawn.
_SHAKEN_SHARE, _POWER_NOISE, _CHOICE_NOISE = 0.05, 0.7, 0.3
_TRACE_DECAY, _LATENCY_DISCOUNT = 0.88, 0.97
_GAIN = 10.0  # makes most gradients long enough to be clipped, so that all worlds have equal say
_MOST_ROWS, _MOST_ROWS_A_BEAM = 250, 16  # an episode with more than both starts again
# Far more terminals wait where there are classes, or many satellites, so there are fewer worlds.
_FEWER_WITH_CLASSES, _FEWER_IN_FLIGHT = 4, 16
_MIXED_BATCHES = 8  # that are played in turn under mix=true


class Twins:
    """A batch of twin worlds of one scenario, which start again when they end."""

    def __init__(self, worlds: ScheduleVectorEnv, settings: Any, rng: np.random.Generator) -> None:
        self.worlds, self._rng, scenario = worlds, rng, worlds.scenario
        self._discount = _LATENCY_DISCOUNT
        if settings.critic_discount is not None:
            self._discount = settings.critic_discount
        elif scenario.traffic.classes:  # a miss is charged only at its deadline
            self._discount = max(1 - 1 / max(scenario.deadline_slots), _LATENCY_DISCOUNT)
        # Costs are in slots of latency. A mean miss counts as a few of them.
        self.cost_scale = {
            "latency": 1 / scenario.slot_s,
            "missed": MISS_SLOTS,
            "miss_rate": MISS_SLOTS * scenario.bursts_per_slot * scenario.slots,
        }[reward_of(scenario)]
        self._most_rows = max(_MOST_ROWS, _MOST_ROWS_A_BEAM * scenario.beams)
        self.start()

    def start(self) -> None:
        seeds = self._rng.integers(FIRST_TRAINING_SEED, 2**61, self.worlds.num_envs // 2)
        self.slots = self.worlds.reset(seed=seeds.repeat(2).tolist())[0]
        self.returns = TwinReturns(self._discount, _TRACE_DECAY)

    def is_overloaded(self) -> bool:
        """Such slots are slow, and teach little. A scenario that is crowded at once is let be."""
        rows = self.slots.waiting.shape[1]
        if rows > self._most_rows and not self.returns.has_lessons:
            self._most_rows = 2 * rows
        return rows > self._most_rows


class SlotLearner(Learner):
    fuses_adam = True

    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        self._like = torch.zeros((), device=self.device)
        self.policy = make_network(self.settings.name, self.settings.model_dump()).to(self.device)
        rng = np.random.default_rng(config.seed)
        scenarios = self.draw_worlds(rng, 0)
        if config.scenario.terminals_per_beam > 1:
            warnings.warn(
                "this learner does not see what terminals gain by sharing a beam, so it learns as "
                "if terminals_per_beam were 1",
                stacklevel=1,
            )
        self._try_network(Twins(self._worlds(scenarios[0]), self.settings, rng))
        for scenario in scenarios:
            count = self._world_count(scenario)
            if count != self.settings.worlds and ranks.rank == 0:
                fewer = (
                    f"{scenario.name} runs {count} worlds, not agent.worlds={self.settings.worlds}"
                )
                console.print(f"{fewer}, because far more terminals wait in it.")
        self.modules["policy"] = self.policy
        self.optimisers["policy"] = Muon(self.policy.parameters())
        for k in range(len(scenarios)):  # each kind of world has its own costs
            self.optimise(**{f"critic_{k}": BurstCritic().to(self.device)})

    def agent(self) -> SlotAgent:
        return SlotAgent(self.policy)

    def draw_worlds(self, rng: np.random.Generator, iteration: int) -> list[Scenario]:
        """One for each batch."""
        config, worlds = self.config, [self.config.scenario]
        if config.on_tasks:
            return [task.scenario for task in tasks_of(config.suite, SCHEDULING)]
        if config.mix:
            worlds = [draw_mix(rng, 1, config.cell_share)[0] for _ in range(_MIXED_BATCHES)]
        elif config.scenario.constellation.reassign_s:
            worlds = [under_another_sky(config.scenario, rng)]
        return [shortened(scenario, self.settings.slots) for scenario in worlds]

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        settings, tally = self.settings, Tally()
        seed_generators(int(rng.integers(2**62)), self.device)
        self.policy.train()
        has_taught = False
        batches = [Twins(self._worlds(scenario), settings, rng) for scenario in scenarios]
        steps = self.config.iterations * settings.slots
        for slot in range(settings.slots):
            done = progress * steps + slot
            left = 1 - done / steps
            warmth = min((done + 1) * len(batches) / _WARM_UP_UPDATES, 1)
            self.set_learning_rate(settings.critic_learning_rate * (left + 0.1))
            self.set_learning_rate(settings.learning_rate * (left + 0.01) * warmth, "policy")
            blur = _LAST_BLUR * (_FIRST_BLUR / _LAST_BLUR) ** (left**2)  # it falls fast at first
            for k, twins in enumerate(batches):
                critic: Any = self.modules[f"critic_{k}"]
                loss = self._play(twins, critic, blur, tally)
                tally.add(loss=loss.item(), gradient_norm=self.descend([loss], "policy"))
                # Under torchrun all processes step together, even one with nothing to learn yet.
                error = twins.returns.loss(critic, rng)
                self.descend([] if error is None else [error], f"critic_{k}")
                if error is not None:
                    tally.add(critic_loss=error.item())
                    has_taught = True
            if (slot + 1) % _SLOTS_A_POINT == 0 or slot + 1 == settings.slots:
                yield tally.take()
        if not has_taught:
            warnings.warn(
                "these episodes are too short for the critic to see what a slot costs, so nothing "
                "is learned: raise agent.slots and scenario.slots to 100 or more",
                stacklevel=1,
            )

    def _play(self, twins: Twins, critic: BurstCritic, blur: float, tally: Tally) -> Tensor:
        """Play one slot of every world. Returns the network's loss on it."""
        slots, worlds = twins.slots, twins.worlds
        if not slots.waiting.any():
            twins.slots, _, _, ended, _ = worlds.step(np.zeros(slots.gain.shape))
            if ended.any():
                twins.start()
            return self._like
        power_w, chance = watts_and_chance(self.policy, slots)
        power_w = power_w.to(self._like)
        chance = _chance_by_power(slots, power_w) if chance is None else chance.to(self._like)
        neighbours = worlds.neighbour_coupling()
        bits = _bits(slots, power_w, chance, neighbours)
        with torch.no_grad():
            played_w = _with_noise(slots, power_w, chance)
        twins.slots, _, _, ended, info = worlds.step(played_w)
        tally.add_slots(slots, info)

        bursts = Bursts(slots, self._like)
        sent = bursts.in_slots(self._like.new_tensor(info["sent_bits"]))
        values, slope = critic.linearise(bursts, sent)
        cost = self._like.new_tensor(info["terminal_cost"] * twins.cost_scale)
        twins.returns.add(bursts, sent, values, cost)
        if ended.any() or twins.is_overloaded():
            twins.start()

        saved, most = critic.saving(bursts, slope, bursts.in_slots(bits), blur)
        world = bursts.world[bursts.owner]
        at_stake = most.new_zeros(worlds.num_envs).index_add(0, world, most)
        weight = _GAIN / (at_stake + at_stake.mean() + 1e-6)  # or one overloaded world would rule
        return -(saved * bursts.of_rows(chance) * weight[world]).sum()

    def _world_count(self, scenario: Scenario) -> int:
        count = self.settings.worlds
        if self.settings.attachment_in(scenario):
            count //= _FEWER_IN_FLIGHT
        elif scenario.traffic.classes:
            count //= _FEWER_WITH_CLASSES
        return max(count - count % 2, 2)

    def _worlds(self, scenario: Scenario) -> ScheduleVectorEnv:
        count, attachment = self._world_count(scenario), self.settings.attachment_in(scenario)
        if self.config.on_tasks:
            return agents.make_task(
                scenario.name.rpartition("/")[2], None, count, self.config.suite
            )
        return ScheduleVectorEnv(scenario, count, reward=reward_of(scenario), attachment=attachment)

    def _try_network(self, twins: Twins) -> None:
        """This reports a bad network at once, and sizes any lazy layer."""
        slots = twins.slots
        for _ in range(twins.worlds.scenario.slots):
            if slots.waiting.any():
                with torch.no_grad():
                    agents.rates_bps(slots, watts_and_chance(self.policy.eval(), slots)[0])
                power_w, chance = watts_and_chance(self.policy.train(), slots)
                output = power_w if chance is None else power_w + chance[..., None]
                return require_trainable(self.policy, output)
            slots = twins.worlds.step(np.zeros(slots.gain.shape))[0]


def _chance_by_power(slots: Slots, power_w: Tensor) -> Tensor:
    """The rows with most power get the beams. The gradient takes a close call as a soft one."""
    total_w = power_w.sum(2)
    if total_w.shape[1] <= slots.beams:
        return torch.ones_like(total_w)
    level = (total_w / slots.cap_w + 1e-9).log()
    soft = (level - level.topk(slots.beams + 1, 1).values[:, -2:].mean(1, keepdim=True)).sigmoid()
    return strongest(total_w, slots.beams) + (soft - soft.detach())


def _with_noise(slots: Slots, power_w: Tensor, chance: Tensor) -> Tensor:
    """The watts to play."""
    waiting = torch.as_tensor(slots.waiting).to(chance)
    lead = (chance + 1e-6).log() + _CHOICE_NOISE * torch.randn_like(chance)
    served = strongest(lead - 1e3 * (1 - waiting), slots.beams) * waiting
    is_shaken = torch.rand_like(chance) < _SHAKEN_SHARE
    factor = (_POWER_NOISE * torch.randn_like(chance) * is_shaken).exp()
    return power_w * (served * factor)[..., None]


def _bits(slots: Slots, power_w: Tensor, chance: Tensor, neighbours: np.ndarray | None) -> Tensor:
    """What each row would be sent. In a flight it meets the others' beams, not a report of them.

    So the gradient also tells a satellite what its power costs the other satellites' terminals.
    """
    if neighbours is not None:
        slot, row = np.nonzero(slots.waiting)
        world = slots.world[slot]
        place = np.arange(len(world)) - np.searchsorted(world, world)
        radiated_w = power_w.new_zeros(*neighbours.shape[:2], slots.channels)
        radiated_w[world, place] = (power_w * chance[..., None])[slot, row]
        heard_w = torch.zeros_like(power_w)
        heard_w[slot, row] = (torch.as_tensor(neighbours).to(power_w) @ radiated_w)[world, place]
        noise_w = slots.thermal_w + heard_w.cpu().double() * torch.from_numpy(slots.gain)
        slots = dataclasses.replace(slots, noise_w=noise_w)
    return agents.rates_bps(slots, power_w, chance) * slots.slot_s
