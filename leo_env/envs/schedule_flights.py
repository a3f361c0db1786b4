"""The worlds of a `ScheduleVectorEnv` that are whole constellations."""

import copy
from typing import Any

import numpy as np

from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.constellation.transmissions import Node, couple_satellites
from leo_env.envs.fly import flight_metrics
from leo_env.envs.named import attachment_of
from leo_env.envs.schedule_worlds import Sent
from leo_env.envs.single import RewardOption, reward_column
from leo_env.envs.tries import Tries
from leo_env.episode.memory import world_bytes
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.free_memory import require_memory
from leo_env.radio.links import make_links
from leo_env.satellite.batching import Batcher
from leo_env.satellite.observation import SCHEDULE
from leo_env.satellite.rules import make_rules
from leo_env.satellite.scheduling import Slot
from leo_env.satellite.slots import Slots, settings_of
from leo_env.satellite.state import make_satellite
from leo_env.scenario.schema import Scenario
from leo_env.single import loop
from leo_env.single.own_reward import SlotOutcome, checked_reward
from leo_env.traffic.ledger import miss_rate_costs
from leo_env.traffic.queues import make_queues


class _Flight:
    """One episode, and its accounts as they stood after the last slot."""

    def __init__(self, episode: ConstellationEpisode, coverage: Coverage) -> None:
        self.episode, self.coverage = episode, coverage
        self.totals = np.zeros(loop.OUTCOME_COLUMNS)
        self.terminal_cost = np.zeros((2, len(episode.queues.head)))
        self.episode_bits = np.zeros(len(episode.queues.head))

    def send(self, outcome: np.ndarray) -> None:
        episode = self.episode
        episode.close_slot()
        outcome[loop.CUT_W] = sum(node.satellite.cut_w for node in episode.nodes.values())
        loop.report_ledger(episode.queues.ledger, outcome, self.totals)
        loop.collect_terminal_costs(episode.queues, episode.scenario.slot_s, self.terminal_cost)
        outcome[loop.LATENCY_REWARD] = -self.terminal_cost[loop.LATENCY_COST].sum()

    def slot_outcome(self, outcome: np.ndarray, world: int) -> SlotOutcome:
        episode, before = self.episode, self.episode_bits
        self.episode_bits = episode.queues.ledger.delivered_bits.copy()
        power_w = sum(node.satellite.allocation.power_w.sum() for node in episode.nodes.values())
        return SlotOutcome(
            slot=episode.queues.slot - 1,
            latency_s=-outcome[loop.LATENCY_REWARD],
            energy_j=power_w * episode.scenario.slot_s,
            missed_weight=-outcome[loop.MISSED_REWARD],
            delivered_bits=self.episode_bits - before,
            backlog_bits=episode.queues.backlog_bits.copy(),
            episode_bits=self.episode_bits.copy(),
            world=world,
        )


class FlownWorlds:
    def __init__(
        self, scenario: Scenario, count: int, reward: RewardOption, trace: bool, attachment: Any
    ) -> None:
        self._scenario, self._setup, self._traces = scenario, Setup(scenario), trace
        self._reward, self._column = reward, reward_column(reward, scenario)
        require_memory(count * world_bytes(self._setup), f"{count:,} worlds", "lower num_envs")
        Coverage(self._setup)  # so that a constellation that never comes by fails now
        self._rules = make_rules(scenario, SCHEDULE)
        self._attachments = _one_each(attachment_of(attachment), count)
        self._flights: dict[int, _Flight] = {}
        self._nodes: list[dict[int, Node]] = []  # those that the batcher serves
        self.batcher = Batcher(scenario, [], skips_idle=True)
        self._tries = Tries([], [])
        links, queues = make_links(0, scenario.channels), make_queues(scenario, 0)
        typical = make_satellite(scenario, self._rules, self._setup.payload, links, queues)
        self._settings = settings_of(Slot(typical, scenario))

    def reset(self, row: int, seed: int) -> None:
        coverage, rule = Coverage(self._setup, seed), self._attachments[row]
        episode = ConstellationEpisode(self._setup, self._rules, coverage, seed, rule)
        if self._reward == "miss_rate":
            episode.queues.ledger.miss_cost = miss_rate_costs(
                self._scenario, len(episode.queues.head)
            )
        if self._traces:
            episode.keep_trace()
        self._flights[row] = _Flight(episode, coverage)
        episode.open_slot()
        episode.decide()

    def gather(self) -> Slots:
        nodes = [self._flights[row].episode.nodes for row in range(len(self._flights))]
        if list(map(id, nodes)) != list(map(id, self._nodes)):  # a handover makes a new dict
            satellites = [
                (node.satellite, world, row)
                for world, own in enumerate(nodes)
                for row, node in own.items()
            ]
            self._nodes, self.batcher = nodes, Batcher(self._scenario, satellites, True)
            fadings = [node.fading for own in nodes for node in own.values()]
            self._tries = Tries(self.batcher.members, fadings)
        return self.batcher.gather(self._settings)

    def try_power(self, power_w: np.ndarray) -> np.ndarray:
        return self._tries.bits(power_w, self._measure)

    def _measure(self) -> None:
        for flight in self._flights.values():
            if not flight.episode.metrics:
                flight.episode.measure()

    def send(self) -> Sent:
        count, ended = len(self._flights), {}
        terminals = max(len(flight.episode_bits) for flight in self._flights.values())
        rewards, costs = np.zeros(count), np.zeros((count, terminals))
        outcomes = np.zeros((count, loop.OUTCOME_COLUMNS))
        self.batcher.allocate()
        self._measure()
        sent_bits = self._tries.measured_bits(self.batcher.asked.shape[:2])
        for row, flight in self._flights.items():
            episode = flight.episode
            if episode.metrics:
                continue
            flight.send(outcomes[row])
            own = flight.terminal_cost[int(self._column == loop.MISSED_REWARD)]
            rewards[row], costs[row, : len(own)] = outcomes[row, self._column], own
            if callable(self._reward):
                rewards[row] = checked_reward(self._reward, flight.slot_outcome(outcomes[row], row))
            if episode.metrics:
                ended[row] = flight_metrics(episode, by_terminal=True)
            else:
                episode.open_slot()
                episode.decide()
        return Sent(rewards, outcomes, costs, sent_bits, ended)

    def neighbour_coupling(self) -> np.ndarray:
        episodes = [self._flights[row].episode for row in range(len(self._flights))]
        waiting = [_waiting(episode) for episode in episodes]
        most = max(map(len, waiting))
        what = f"the coupling between {most:,} waiting terminals in {len(episodes):,} worlds"
        require_memory(8 * len(episodes) * most**2, what, "lower num_envs")
        coupling = np.zeros((len(episodes), most, most))
        for episode, terminals, out in zip(episodes, waiting, coupling, strict=True):
            for node in episode.nodes.values():
                couple_satellites(node, terminals, out)
        return coupling

    def trace(self, row: int) -> dict[str, np.ndarray]:
        flight = self._flights.get(row)
        if not (flight and flight.episode.trace and flight.episode.metrics):
            raise InputError("a trace needs the option trace=True and an episode that has ended")
        return flight.episode.trace.arrays(flight.coverage.satellites)


def _waiting(episode: ConstellationEpisode) -> np.ndarray:
    """In the order of the batch."""
    lists = (node.satellite.waiting for node in episode.nodes.values())
    return np.concatenate([np.zeros(0, int), *(each.terminal[: each.count] for each in lists)])


def _one_each(attachment: Any, count: int) -> list[Any]:
    """A rule may remember its world."""
    try:
        return [attachment, *(copy.deepcopy(attachment) for _ in range(count - 1))]
    except TypeError as error:
        raise InputError(
            f"{type(attachment).__name__} cannot be copied for each world: {error}"
        ) from None
