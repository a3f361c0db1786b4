"""Schedulers that settle all edges as a slot begins: the paper's baselines and fixed reuse."""

import math
from typing import Any

import numpy as np

from agents.kernels.checked import CheckedAgent
from agents.kernels.edge_value import budget_in_caps, floor_in_caps, one_hot_index, rows_in_use
from leo_env.fast import Flags2, Observation, Shape, Struct, kernel, unsquash
from leo_env.fast import columns as o

EVERY_CHANNEL, ONE_CHANNEL, FOUR_COLOURS = range(3)


class Plan(Struct):
    pattern: int
    cell: float  # the spacing of the colours' hexagons, as a sine of the angle from nadir
    edges: Flags2


@kernel
def follow(edges: np.ndarray, seen: Observation) -> int:
    """The next action that builds these edges."""
    m, move_on = one_hot_index(seen.channel), len(seen.beams)
    for b in range(move_on):
        if edges[b, m] and seen.action_mask[b] > 0.0:
            return b
    return move_on if seen.action_mask[move_on] > 0.0 else 0


@kernel
def channel_limit(seen: Observation) -> int:
    return round(seen.limits[o.MAX_CHANNELS] * len(seen.channels))


@kernel
def _plan_every_channel(plan: Plan, seen: Observation, used: int) -> None:
    held = channel_limit(seen)
    for b in range(used):
        for k in range(held):
            plan.edges[b, (b * held + k) % len(seen.channels)] = True


@kernel
def _plan_one_channel(plan: Plan, seen: Observation, used: int) -> None:
    power = min(budget_in_caps(seen) / used, 1.0)
    for b in range(used):
        best, best_sinr = 0, -1.0
        for m in range(len(seen.channels)):
            noise, load = floor_in_caps(seen.snr[b, m]), power * unsquash(seen.epfd[b, m])
            for other in range(b):
                if plan.edges[other, m]:
                    noise += power * seen.gains[b, other]
                    load += power * unsquash(seen.epfd[other, m])
            sinr = power / max(load, 1.0) / noise
            if sinr > best_sinr:
                best, best_sinr = m, sinr
        plan.edges[b, best] = True
    # The first channel cannot be left empty, so the beam with the least EPFD on it moves there.
    mover = 0
    for b in range(used):
        if plan.edges[b, 0]:
            return
        mover = b if seen.epfd[b, 0] < seen.epfd[mover, 0] else mover
    plan.edges[mover] = False
    plan.edges[mover, 0] = True


@kernel
def _colour(east: float, north: float, cell: float) -> int:
    """The colour of the hexagon that holds this direction."""
    r = north / cell * 2.0 / math.sqrt(3.0)
    q = east / cell - r / 2.0
    column, row, diagonal = round(q), round(r), round(q + r)
    if abs(column - q) > max(abs(row - r), abs(diagonal - q - r)):
        column = diagonal - row
    elif abs(row - r) > abs(diagonal - q - r):
        row = diagonal - column
    return column % 2 + 2 * (row % 2)


@kernel
def _plan_four_colours(plan: Plan, seen: Observation, used: int) -> None:
    channels = len(seen.channels)
    first = _colour(seen.beams[0, o.EAST], seen.beams[0, o.NORTH], plan.cell)
    for b in range(used):
        # Renamed so that the first beam holds the first channel, which cannot be left empty.
        colour = _colour(seen.beams[b, o.EAST], seen.beams[b, o.NORTH], plan.cell) ^ first
        for m in range(colour % channels, channels, 4):
            plan.edges[b, m] = True


@kernel
def _choose(seen: Observation, plan: Plan) -> int:
    if seen.status[o.NEW_SLOT] > 0.0:
        plan.edges[:] = False
        used = rows_in_use(seen.beams)
        if used and plan.pattern == EVERY_CHANNEL:
            _plan_every_channel(plan, seen, used)
        elif used and plan.pattern == ONE_CHANNEL:
            _plan_one_channel(plan, seen, used)
        elif used:
            _plan_four_colours(plan, seen, used)
    return follow(plan.edges, seen)


class Planned(CheckedAgent):
    choose = _choose

    def __init__(self, pattern: int, cell_deg: float = 0.0, **env_options: Any) -> None:
        self.pattern, self.cell_deg, self.env_options = pattern, cell_deg, env_options

    def make_memory(self, shape: Shape, seed: int) -> Plan:
        edges = np.zeros((shape.beams, shape.channels), bool)
        return Plan(pattern=self.pattern, cell=math.sin(math.radians(self.cell_deg)), edges=edges)
