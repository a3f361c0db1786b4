"""Flying a constellation with agents that were made for a single satellite."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.envs.named import attachment_of
from leo_env.envs.on_board import OnBoardAgents
from leo_env.episode.setup import Setup
from leo_env.orbits.earth import latitude_longitude_deg
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import with_link
from leo_env.traffic.queues import settled_ledger


def fly(
    make_agent: Callable[[int], Any],
    scenario: ScenarioSource,
    seed: int = 0,
    env_id: str | None = None,
    env_options: Mapping[str, Any] | None = None,
    on_slot: Callable[[], Any] = lambda: None,
    attachment: Any = "longest",
    trace: bool = False,
    by_terminal: bool = False,
    link: Any = None,
) -> dict[str, Any]:
    """Play one episode of the whole constellation, and return its metrics.

    Args:
        make_agent: Called with its row for each satellite that gains terminals. The agent has
            `schedule(slot)`, `schedule_batch(slots)` or `act(observation)`, and is not asked in a
            slot when nobody waits. Satellites that are given one object share its batch.
        scenario: A name, a YAML file's path or a `Scenario`.
        seed: The episode's.
        env_id: The environment that an agent with `act` sees. By default it is the agent's own.
        env_options: That environment's options. By default they are the agent's own.
        on_slot: Called after each slot.
        attachment: It chooses each terminal's satellite: a rule's name, a checkpoint or an object.
            A scripted rule takes settings as `{"_target_": name, key: value}`.
        trace: Whether to add the episode's record, under "trace".
        by_terminal: Whether to add "terminal_latency_s", the total over each terminal's bursts,
            and "terminal_map", with each one's latitude, longitude and mean delay in ms.
        link: A `Link` of your own, its class or `module.Class`.
    """
    scenario = with_link(load_scenario(scenario), link)
    setup = Setup(scenario)
    coverage = Coverage(setup, seed)
    episode = ConstellationEpisode(setup, None, coverage, seed, attachment_of(attachment))
    if trace:
        episode.keep_trace()
    on_board = OnBoardAgents(make_agent, episode, seed, env_id, env_options)
    while episode.metrics is None:
        on_board.play_slot()
        on_slot()
    on_board.check_masks()
    metrics = flight_metrics(episode, by_terminal)
    if episode.trace:
        metrics["trace"] = episode.trace.arrays(coverage.satellites)
    return metrics


def flight_metrics(episode: ConstellationEpisode, by_terminal: bool) -> dict[str, Any]:
    """Of an episode that has ended."""
    times = {"decision_us": episode.decision_us, "round_s": episode.longest_round_s}
    metrics = (episode.metrics or {}) | times
    if by_terminal:
        ledger = settled_ledger(episode.queues)
        metrics["terminal_latency_s"] = episode.scenario.slot_s * ledger.charge_slots
        delay_ms = 1e3 * episode.terminal_delay_s() / np.where(ledger.bursts, ledger.bursts, np.nan)
        metrics["terminal_map"] = np.column_stack(
            [*latitude_longitude_deg(episode.links.position_km), delay_ms]
        )
    return metrics
