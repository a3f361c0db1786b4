"""Agents that were made for a single satellite, on every satellite of a constellation."""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from leo_env.constellation import transmissions
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.constellation.transmissions import Node
from leo_env.envs.agents import is_batch_scheduler, is_scheduler, located, plug_in
from leo_env.envs.arguments import power_matrix
from leo_env.errors import InputError
from leo_env.satellite import flat, stages
from leo_env.satellite.actions import discrete_action, warn_of_masked
from leo_env.satellite.batching import Batcher
from leo_env.satellite.compiled_agent import is_compiled
from leo_env.satellite.decision import act, set_power_matrix
from leo_env.satellite.kinds import DEFAULT_ENV_ID, kind_of
from leo_env.satellite.observation import HOPPING, SCHEDULE
from leo_env.satellite.rules import Rules, make_rules
from leo_env.satellite.scheduling import Slot, apply_schedule
from leo_env.scenario.schema import Scenario


class OnBoardAgents:
    """An agent for each satellite that has terminals, by default under that agent's own rules."""

    def __init__(
        self,
        make_agent: Callable[[int], Any],
        episode: ConstellationEpisode,
        seed: int,
        env_id: str | None = None,
        env_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._env_id, self._env_options, episode.rules_of_row = env_id, env_options, self._board
        self._make_agent, self._episode, self._seed = make_agent, episode, seed
        self._agents: dict[int, Any] = {}
        self._nodes: dict[int, Node] = {}
        self._in_python: list[int] = []
        self._batches: list[tuple[Any, Batcher]] = []

    def _board(self, row: int) -> Rules:
        """Make the agent of a satellite that gains terminals, and return its rules."""
        agent = self._agents[row] = self._make_agent(row)
        return rules_of(agent, self._episode.scenario, self._env_id, self._env_options)

    def play_slot(self) -> None:
        try:
            self._episode.open_slot()
        except Exception as error:  # the attachment rule's, or from making an agent
            error.add_note(
                f"in slot {self._episode.queues.slot} of the episode with seed {self._seed}"
            )
            raise
        self._decide()
        self._episode.measure()
        self._episode.close_slot()

    def _decide(self) -> None:
        episode, row = self._episode, None
        try:
            if episode.nodes is not self._nodes:
                self._follow_handovers()
            episode.decide()
            for row in self._in_python:
                agent = self._agents[row]
                _decide_in_python(agent, episode.nodes[row], episode.scenario, self._is_flat(agent))
            for agent, batcher in self._batches:
                _decide_as_batch(agent, batcher)
            if self._in_python:
                episode.decide()
        except Exception as error:
            failed = int(episode.group.results.argmin()) if len(episode.group.results) else 0
            node = list(episode.nodes.values())[failed] if row is None else episode.nodes[row]
            raise located(error, node.satellite, self._seed) from error.__cause__

    def _is_flat(self, agent: Any) -> bool:
        kind = kind_of(self._env_id or getattr(agent, "env_id", DEFAULT_ENV_ID))
        return kind is not None and kind.is_flat

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _nodes=dict(state["_nodes"]))  # so that the copies are plugged in

    def check_masks(self) -> None:
        for row, node in self._nodes.items():
            if node.satellite.totals.masked_actions:
                warn_of_masked(self._agents[row])
                return

    def _follow_handovers(self) -> None:
        self.check_masks()
        self._nodes = nodes = self._episode.nodes
        self._agents = {row: self._agents[row] for row in nodes}
        compiled = {row: agent for row, agent in self._agents.items() if is_compiled(agent)}
        self._in_python, shared = [], defaultdict(list)
        for row, agent in self._agents.items():
            if row in compiled:
                continue
            if is_scheduler(agent):
                nodes[row].satellite.rules.interface = SCHEDULE
            if is_batch_scheduler(agent):
                shared[id(agent)].append(row)
            else:
                self._in_python.append(row)
        self._batches = []
        for rows in shared.values():
            satellites = [(nodes[row].satellite, 0, row) for row in rows]
            batcher = Batcher(self._episode.scenario, satellites, skips_idle=True)
            self._batches.append((self._agents[rows[0]], batcher))
        plug_in(list(compiled.values()), [nodes[row].satellite for row in compiled])


def rules_of(
    agent: Any,
    scenario: Scenario,
    env_id: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Rules:
    """The rules of a single-satellite environment with these options: by default, the agent's."""
    env_id = env_id or getattr(agent, "env_id", DEFAULT_ENV_ID)
    options = (getattr(agent, "env_options", None) or {}) if options is None else options
    if not (kind := kind_of(env_id)):
        raise InputError(f"{env_id} is not one of leo-env's single-satellite environments")
    if kind.interface == HOPPING:
        raise InputError(f"{env_id} is for one satellite, whose cells stay its own")
    given = {**kind.agent_options, **gym.spec(env_id).kwargs, **options}
    rules = {name: given[name] for name in ("association", "power", "candidates") if name in given}
    if ignored := options.keys() - rules.keys():
        warnings.warn(f"a constellation ignores the option {min(ignored)!r}", stacklevel=3)
    return make_rules(scenario, kind.interface, **rules)


def _decide_as_batch(agent: Any, batcher: Batcher) -> None:
    start_ns = time.perf_counter_ns()
    if len(slots := batcher.gather()):
        batcher.accept(agent.schedule_batch(slots))
        batcher.allocate()
    # Only the sum over the satellites is ever reported.
    batcher.members[0].satellite.totals.decision_ns += time.perf_counter_ns() - start_ns


def _decide_in_python(agent: Any, node: Node, scenario: Scenario, is_flat: bool) -> None:
    satellite, start_ns = node.satellite, time.perf_counter_ns()
    before_ns = satellite.totals.decision_ns
    if satellite.stage == stages.SCHEDULE:
        apply_schedule(satellite, agent.schedule(Slot(satellite, scenario)))
    if is_flat and satellite.stage == stages.POWER_MATRIX:
        shape, seen = satellite.observation.shape, satellite.observation.copy()
        levels = power_matrix(
            agent.act(flat.flat_observation(shape, seen)), (flat.action_size(shape),)
        )
        matrix = flat.power_action(shape, seen, levels, *flat.power_limits(scenario))
        set_power_matrix(satellite, matrix)
    while stages.AWAITS_ACTION[satellite.stage]:
        action = agent.act(satellite.observation.copy())
        if satellite.stage == stages.POWER_MATRIX:
            set_power_matrix(satellite, power_matrix(action, satellite.observation.power.shape))
        else:
            act(satellite, discrete_action(action, satellite.observation.shape.actions))
            transmissions.decide(node)
    satellite.totals.decision_ns = before_ns + time.perf_counter_ns() - start_ns
