"""The worlds of a `ScheduleVectorEnv` that have one satellite each."""

from typing import Any, NamedTuple

import numpy as np

from leo_env.compiled.group import Group
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats2, Struct
from leo_env.envs.agents import located
from leo_env.envs.schedule import ScheduleEnv
from leo_env.envs.single import RewardOption
from leo_env.envs.tries import Tries
from leo_env.errors import NotFiniteError
from leo_env.free_memory import require_memory
from leo_env.satellite import stages
from leo_env.satellite.batching import Batcher, Member, take_power
from leo_env.satellite.enforcement import settle_allocation
from leo_env.satellite.own_link import LinkCaller
from leo_env.satellite.slots import Slots
from leo_env.satellite.transmit import measure_rates
from leo_env.scenario.schema import Scenario
from leo_env.single import loop
from leo_env.single.loop import World
from leo_env.single.own_reward import own_reward


class Sent(NamedTuple):
    """One slot of every world."""

    rewards: np.ndarray
    outcomes: np.ndarray
    terminal_cost: np.ndarray
    sent_bits: np.ndarray  # (batch, rows)
    ended: dict[int, dict[str, Any]]  # the metrics of the worlds that it ends


class _Report(Struct):
    outcomes: Floats2
    terminal_cost: Floats2
    sent_bits: Floats2


class _Sender(Struct):
    member: Member
    world: World
    report: _Report
    has_ended: int
    counts_misses: int


@kernel
def _send(sender: _Sender) -> int:
    if sender.has_ended:
        return stages.SCHEDULE
    take_power(sender.member)
    sender.world.outcome[:] = 0.0
    stage = loop.resume(sender.world)
    if stage == stages.SCHEDULE:
        _report(sender)
    return stage


@kernel
def _report(sender: _Sender) -> None:
    world, row = sender.world, sender.member.world
    for column, value in enumerate(world.outcome):
        sender.report.outcomes[row, column] = value
    for u, cost in enumerate(world.terminal_cost[sender.counts_misses]):
        sender.report.terminal_cost[row, u] = cost
    for k, bits in enumerate(world.row_bits[: sender.report.sent_bits.shape[1]]):
        sender.report.sent_bits[row, k] = bits


class SatelliteWorlds:
    def __init__(self, scenario: Scenario, count: int, reward: RewardOption, trace: bool) -> None:
        first = ScheduleEnv(scenario, trace=trace, reward=reward)
        require_memory((count - 1) * first.memory_bytes, f"{count:,} worlds", "lower num_envs")
        others = (ScheduleEnv(scenario, trace=trace, reward=reward) for _ in range(count - 1))
        self._episodes = [env._episode for env in (first, *others)]
        self._column, self._function = first._reward_column, first._reward_function
        satellites = [(each.satellite, row, 0) for row, each in enumerate(self._episodes)]
        self.batcher = Batcher(scenario, satellites)
        self._tries: Tries | None = None
        has_own_link = self._episodes[0].satellite.has_own_link
        self._link = LinkCaller(scenario, satellites) if has_own_link else None
        self._report, self._terminals = _Report(), 0
        self._senders = [
            _Sender(
                member=member,
                world=episode.world,
                report=self._report,
                counts_misses=self._column == loop.MISSED_REWARD,
            )
            for member, episode in zip(self.batcher.members, self._episodes, strict=True)
        ]
        self._group = Group(self._senders)
        for episode in self._episodes:
            episode.keeps_terminal_costs = True

    def reset(self, row: int, seed: int) -> None:
        self._episodes[row].reset(seed)
        self._senders[row].has_ended, self._tries = False, None  # it has a new fading
        self._terminals = max(self._terminals, len(self._episodes[row].satellite.queues.head))

    def gather(self) -> Slots:
        return self.batcher.gather()

    def try_power(self, power_w: np.ndarray) -> np.ndarray:
        if self._tries is None:
            self._tries = Tries(self.batcher.members, self._fadings())
        return self._tries.bits(power_w, self._measure_own_link if self._link else None)

    def _fadings(self) -> list[Any]:
        return [episode.world.fading for episode in self._episodes]

    def _measure_own_link(self) -> None:
        assert self._link is not None
        for episode in self._episodes:
            settle_allocation(episode.satellite)
        self._link.answer(self._fadings())
        for episode in self._episodes:
            measure_rates(episode.satellite, episode.world.fading)

    def send(self) -> Sent:
        report, count, ended = self._report, len(self._episodes), {}
        report.outcomes = np.zeros((count, loop.OUTCOME_COLUMNS))
        report.terminal_cost = np.zeros((count, self._terminals))
        report.sent_bits = np.zeros(self.batcher.asked.shape[:2])
        try:
            reached = self._group.run(_send)
        except NotFiniteError as error:
            failed = self._episodes[self._group.results.argmin()]
            raise located(error, failed.satellite, failed.seed) from None
        if self._link:  # one call for all the worlds
            self._link.answer(self._fadings())
        for row in np.flatnonzero(reached != stages.SCHEDULE).tolist():
            episode = self._episodes[row]
            episode.run()
            _report(self._senders[row])
            if episode.metrics:
                ended[row], self._senders[row].has_ended = episode.metrics, True
        rewards = report.outcomes[:, self._column].copy()
        if self._function:
            for row in np.flatnonzero(report.outcomes[:, loop.SLOT_ENDED]).tolist():
                rewards[row] = own_reward(self._function, self._episodes[row], row)
        return Sent(rewards, report.outcomes, report.terminal_cost, report.sent_bits, ended)

    def trace(self, row: int) -> dict[str, np.ndarray]:
        return self._episodes[row].trace_arrays()
