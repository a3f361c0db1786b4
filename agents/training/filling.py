"""Letting queues fill before a learner takes over, under a policy that makes no choice."""

from typing import Any

import numpy as np

from agents.evaluation.play import make_world
from agents.policies import load_agent
from leo_env import Scenario, Slots
from leo_env.fast import columns as o
from leo_env.fast import interface_of, reset_agent

Observation = dict[str, np.ndarray]
_SLOTS_SEARCHED = 30  # for the busiest


def filler_for(env_id: str) -> Any:
    filler = load_agent("random" if interface_of(env_id) == o.JOINT else "all_edges")
    filler.env_id = env_id
    return filler


def fill_slots(settings: Any, episode_slots: int) -> int:
    """`agent.fill_slots`, but so that a short episode keeps a quarter for the learner."""
    return min(settings.fill_slots, 3 * episode_slots // 4)


def play_slot(env: Any, agent: Any, seen: Observation) -> tuple[Observation, Observation]:
    """Returns the slot's last observation, and the next slot's first."""
    slot, last = env.slot, seen
    while env.slot == slot:
        last, seen = seen, env.step(agent.act(seen))[0]
    return last, seen


def drawing_of_busy_slot(agent: Any, scenario: Scenario, seed: int) -> Any:
    """`Slot.draw` of a batch scheduler's decision, for a slot that does not depend on it."""
    env = make_world(agent, scenario)
    slot: Any = env.reset(seed=seed)[0]
    for _ in range(min(scenario.slots - 1, _SLOTS_SEARCHED)):
        if len(slot) >= scenario.beams:
            break
        slot = env.step(([], []))[0]
    if not len(slot):
        return slot.draw([], [])
    power_w = agent.schedule_batch(Slots.of([slot]))[0]
    rows = np.argsort(-power_w.sum(1), kind="stable")[: min(slot.beams, power_w.any(1).sum())]
    return slot.draw(rows, power_w[rows])


def graph_of_busy_slot(agent: Any, scenario: Scenario, seed: int) -> Observation:
    """The observation with the agent's whole graph, for a slot that does not depend on it."""
    env = make_world(agent, scenario)

    def openings(slots: int) -> list[Observation]:
        filler, seen = filler_for(agent.env_id), [env.reset(seed=seed)[0]]
        for _ in range(slots):
            seen.append(play_slot(env, filler, seen[-1])[1])
        return seen

    searched = openings(min(scenario.slots - 1, _SLOTS_SEARCHED))
    waiting = [seen.get("terminals", seen["beams"])[:, o.ACTIVE].sum() for seen in searched]
    reset_agent(agent, seed)
    return play_slot(env, agent, openings(int(np.argmax(waiting)))[-1])[0]
