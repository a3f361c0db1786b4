"""The learner of `graph_slot`, and of any PyTorch module from `Slots` to watts.

For each slot of a batch of worlds:
1. The network decides, and the simulator says what several tries of that decision would deliver.
2. The worlds play the decision with a little noise.
3. The critic says what each burst that is left will still cost, and so what each try saves.
4. The network moves towards the tries that save more than their mean. That is REINFORCE. With
   `agent.estimator=gradient` there are no tries, and it descends through the rate equations.
5. The critic learns from the cost that the simulator measures: latency or, with classes, misses.

Of the simulator and the suite, it uses only public names.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

import agents
from agents.checkpoints import read_checkpoint
from agents.methods.own_modules import require_trainable
from agents.methods.slot.agent import SlotAgent, agent_for, make_network, watts_and_chance
from agents.methods.slot.critic import BurstCritic, Bursts
from agents.methods.slot.gradient.bits import bits_of, chance_by_power
from agents.methods.slot.muon import Muon
from agents.methods.slot.network import Decision, SlotNetwork
from agents.methods.slot.rates import strongest
from agents.methods.slot.training_range import widened
from agents.methods.slot.tries import credit_afar, decision_from, draw_tries, loss_of
from agents.methods.slot.worlds import Twins
from agents.runs.console import console
from agents.runs.generators import seed_generators
from agents.suite.for_training import FIRST_TRAINING_SEED, reward_of
from agents.suite.tasks import SCHEDULING, tasks_of
from agents.training.config import TrainConfig, shortened
from agents.training.drawn import draw_satellite
from agents.training.learner import Learner
from agents.training.points import Point, Tally
from agents.training.ranks import Ranks
from agents.training.worlds import draw_mix, under_another_sky
from leo_env import Scenario, ScheduleVectorEnv, Slots
from leo_env.fast import link_of, require_watts, with_link

_SLOTS_A_POINT, _WARM_UP_UPDATES = 25, 50
_FIRST_BLUR, _LAST_BLUR = 0.3, 0.03
# Twins differ because a share of the rows get other power, and a soft choice of beams is drawn.
_SHAKEN_SHARE, _POWER_NOISE, _CHOICE_NOISE = 0.05, 0.7, 0.3
_GAIN = 10.0  # makes most gradients long enough to be clipped, so that all worlds have equal say
# Far more terminals wait where there are classes, or many satellites, so there are fewer worlds.
_FEWER_WITH_CLASSES, _FEWER_IN_FLIGHT = 4, 16
_MIXED_BATCHES = 8  # that are played in turn under mix=true or mix=drawn
_DRAWN_SLOTS = 125  # after which a random satellite gives way to the next


class SlotLearner(Learner):
    fuses_adam = True

    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        self._like = torch.zeros((), device=self.device)
        self.policy = make_network(self.settings.name, self.settings.model_dump()).to(self.device)
        self._tries = self.settings.estimator == "reinforce"
        self._drawn = self.settings.drawn or _MIXED_BATCHES * (config.mix == "drawn")
        rng = np.random.default_rng(config.seed)
        scenarios = self.draw_worlds(rng, 0)
        if config.scenario.terminals_per_beam > 1:
            warnings.warn(
                "this learner does not see what terminals gain by sharing a beam, so it learns as "
                "if terminals_per_beam were 1",
                stacklevel=1,
            )
        if link_of(config.scenario) is not None and not self._tries:
            warnings.warn(
                "agent.estimator=gradient follows the built-in rates, not those of your link: use "
                "agent.estimator=reinforce",
                stacklevel=1,
            )
        self._try_network(self._twins(scenarios[0] if scenarios else None, rng))
        for scenario in scenarios:
            count = self._world_count(scenario)
            if count != self.settings.worlds and ranks.rank == 0:
                fewer = (
                    f"{scenario.name} runs {count} worlds, not agent.worlds={self.settings.worlds}"
                )
                console.print(f"{fewer}, because far more terminals wait in it.")
        self.modules["policy"] = self.policy
        self.optimisers["policy"] = Muon(self.policy.parameters())
        # Each kind of world has its own costs. The random satellites share the last critic.
        for k in range(len(scenarios) + bool(self._drawn)):
            self.optimise(**{f"critic_{k}": BurstCritic(self._tries).to(self.device)})

    def agent(self) -> SlotAgent:
        return agent_for(self.policy)

    def start_from(self, start: Path | nn.Module) -> None:
        super().start_from(start)
        if isinstance(start, Path):
            self.notes["trained_on"] = read_checkpoint(start)[2].get("trained_on", {})

    def draw_worlds(self, rng: np.random.Generator, iteration: int) -> list[Scenario]:
        """One for each batch, but for those of random satellites."""
        config, worlds = self.config, [self.config.scenario]
        if config.on_tasks:
            return [task.scenario for task in tasks_of(config.suite, SCHEDULING)]
        if config.mix == "drawn":
            return []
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
        batches = [self._twins(each, rng) for each in scenarios + [None] * self._drawn]
        steps = self.config.iterations * settings.slots
        for slot in range(settings.slots):
            done = progress * steps + slot
            left = 1 - done / steps
            warmth = min((done + 1) * len(batches) / _WARM_UP_UPDATES, 1)
            self.set_learning_rate(settings.critic_learning_rate * (left + 0.1))
            self.set_learning_rate(settings.learning_rate * (left + 0.01) * warmth, "policy")
            if slot % _DRAWN_SLOTS == 0:
                met = (twins.worlds.scenario for twins in batches)
                self.notes["trained_on"] = widened(self.notes.get("trained_on", {}), met)
            for k, twins in enumerate(batches):
                name = f"critic_{min(k, len(scenarios))}"
                critic: Any = self.modules[name]
                loss = self._play(twins, critic, left, tally)
                tally.add(loss=loss.item(), gradient_norm=self.descend([loss], "policy"))
                # Under torchrun all processes step together, even one with nothing to learn yet.
                error = twins.returns.loss(critic, rng)
                self.descend([] if error is None else [error], name)
                if error is not None:
                    tally.add(critic_loss=error.item())
                    has_taught = True
                if (
                    k >= len(scenarios)
                    and (slot + 1) % _DRAWN_SLOTS == 0
                    and slot + 1 < settings.slots
                ):
                    batches[k] = self._twins(None, rng)
            if (slot + 1) % _SLOTS_A_POINT == 0 or slot + 1 == settings.slots:
                yield tally.take()
        if not has_taught:
            warnings.warn(
                "these episodes are too short for the critic to see what a slot costs, so nothing "
                "is learned: raise agent.slots and scenario.slots to 100 or more",
                stacklevel=1,
            )

    def _play(self, twins: Twins, critic: BurstCritic, left: float, tally: Tally) -> Tensor:
        """Play one slot of every world. Returns the network's loss on it."""
        slots, worlds = twins.slots, twins.worlds
        if not slots.waiting.any():
            twins.slots, _, _, ended, _ = worlds.step(np.zeros(slots.gain.shape))
            if ended.any():
                twins.start()
            return self._like
        blur = _LAST_BLUR * (_FIRST_BLUR / _LAST_BLUR) ** (left**2)  # it falls fast at first
        if self._tries:
            return self._loss_by_tries(twins, critic, blur, left, tally)
        return self._loss_by_gradient(twins, critic, blur, tally)

    def _loss_by_tries(
        self, twins: Twins, critic: BurstCritic, blur: float, left: float, tally: Tally
    ) -> Tensor:
        slots, worlds = twins.slots, twins.worlds
        decision, bursts = self._decision(slots), Bursts(slots, self._like, any_satellite=True)
        kinds = draw_tries(slots, bursts, decision, self.settings.tries, left)
        tried = bursts.arrived(worlds.try_power(torch.cat([kind.power_w for kind in kinds])))
        afar = credit_afar(slots, bursts, worlds.neighbour_coupling())
        played_w = decision.power_w.detach() * decision.held
        slope = self._step(twins, critic, bursts, played_w, decision.served, tally)
        saved, most = critic.saving_of_tries(bursts, slope, tried, blur)
        return loss_of(kinds, bursts, saved * _weights(bursts, most, worlds.num_envs), afar)

    def _decision(self, slots: Slots) -> Decision:
        if type(self.policy) is SlotNetwork:
            return self.policy.decision(slots)
        power_w, chance = watts_and_chance(self.policy, slots)
        require_watts(slots, power_w)
        return decision_from(
            slots, power_w.to(self._like), chance if chance is None else chance.to(self._like)
        )

    def _loss_by_gradient(
        self, twins: Twins, critic: BurstCritic, blur: float, tally: Tally
    ) -> Tensor:
        slots, worlds = twins.slots, twins.worlds
        power_w, chance = watts_and_chance(self.policy, slots)
        power_w = power_w.to(self._like)
        chance = chance_by_power(slots, power_w) if chance is None else chance.to(self._like)
        bits = bits_of(slots, power_w, chance, worlds.neighbour_coupling())
        bursts = Bursts(slots, self._like)
        slope = self._step(twins, critic, bursts, power_w.detach(), chance.detach(), tally)
        saved, most = critic.saving(bursts, slope, bursts.in_slots(bits), blur)
        return -(saved * bursts.of_rows(chance) * _weights(bursts, most, worlds.num_envs)).sum()

    def _step(
        self,
        twins: Twins,
        critic: BurstCritic,
        bursts: Bursts,
        power_w: Tensor,
        chance: Tensor,
        tally: Tally,
    ) -> Tensor:
        """Send the decision, and note its cost. Returns the critic's slope at what it left."""
        slots = twins.slots
        twins.slots, _, _, ended, info = twins.worlds.step(_with_noise(slots, power_w, chance))
        tally.add_slots(slots, info)
        sent = bursts.arrived(info["sent_bits"])
        values, slope = critic.linearise(bursts, sent)
        cost = self._like.new_tensor(info["terminal_cost"] * twins.cost_scale)
        twins.returns.add(bursts, sent, values, cost)
        if ended.any() or twins.is_overloaded():
            twins.start()
        return slope

    def _world_count(self, scenario: Scenario) -> int:
        count = self.settings.worlds
        if self.settings.attachment_in(scenario):
            count //= _FEWER_IN_FLIGHT
        elif scenario.traffic.classes:
            count //= _FEWER_WITH_CLASSES
        return max(count - count % 2, 2)

    def _twins(self, scenario: Scenario | None, rng: np.random.Generator) -> Twins:
        """With no scenario, of a new random satellite."""
        config, is_task = self.config, self.config.on_tasks and scenario is not None
        if scenario is None:
            drawn = draw_satellite(int(rng.integers(FIRST_TRAINING_SEED, 2**61)))
            scenario = with_link(drawn, link_of(config.scenario))
        count, attachment = self._world_count(scenario), self.settings.attachment_in(scenario)
        if is_task:
            worlds = agents.make_task(scenario.name.rpartition("/")[2], None, count, config.suite)
        else:
            worlds = ScheduleVectorEnv(
                scenario, count, reward=reward_of(scenario), attachment=attachment
            )
        return Twins(worlds, self.settings, rng)

    def _try_network(self, twins: Twins) -> None:
        """This reports a bad network at once, and sizes any lazy layer."""
        if type(self.policy) is SlotNetwork:
            return None
        slots = twins.slots
        for _ in range(twins.worlds.scenario.slots):
            if slots.waiting.any():
                with torch.no_grad():
                    agents.rates_bps(slots, watts_and_chance(self.policy.eval(), slots)[0])
                power_w, chance = watts_and_chance(self.policy.train(), slots)
                output = power_w if chance is None else power_w + chance[..., None]
                return require_trainable(self.policy, output)
            slots = twins.worlds.step(np.zeros(slots.gain.shape))[0]


def _weights(bursts: Bursts, most: Tensor, worlds: int) -> Tensor:
    """Of each burst's saving, so that one overloaded world cannot rule the others."""
    world = bursts.world[bursts.owner]
    at_stake = most.new_zeros(worlds).index_add(0, world, most)
    return (_GAIN / (at_stake + at_stake.mean() + 1e-6))[world]


def _with_noise(slots: Slots, power_w: Tensor, chance: Tensor) -> Tensor:
    """The watts to play."""
    waiting = torch.as_tensor(slots.waiting).to(chance)
    lead = (chance + 1e-6).log() + _CHOICE_NOISE * torch.randn_like(chance)
    served = strongest(lead - 1e3 * (1 - waiting), slots.beams) * waiting
    is_shaken = torch.rand_like(chance) < _SHAKEN_SHARE
    factor = (_POWER_NOISE * torch.randn_like(chance) * is_shaken).exp()
    return power_w * (served * factor)[..., None]
