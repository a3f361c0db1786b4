"""`random_hopping` and `periodic_hopping`: beams that pay no heed to the queues' lengths."""

import math

import numpy as np

import leo_env
from agents.classic.longest_queue import spread_budget


class RandomHopping:
    """Lights cells at random, among those that have something to send."""

    def __init__(self) -> None:
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        rows = self._rng.permutation(len(slot))[: slot.beams]
        return rows, spread_budget(slot, np.ones(len(rows)))


class PeriodicHopping:
    """A fixed plan: the cells are split into groups of B that lie far apart, and lit in turn.

    A cell with nothing to send loses its turn. Without cells, terminals take turns by number.
    """

    def __init__(self) -> None:
        self._groups: dict[tuple[int, int], np.ndarray] = {}

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        cells = slot.scenario.cells.count
        period = math.ceil(
            (cells or slot.scenario.terminals.drawn or slot.terminal.max() + 1) / slot.beams
        )
        if cells and (cells, period) not in self._groups:
            self._groups[cells, period] = _groups_apart(cells, period, slot.beams)
        group = self._groups[cells, period][slot.terminal] if cells else slot.terminal % period
        rows = np.flatnonzero(group == slot.number % period)
        return rows, spread_budget(slot, np.ones(len(rows)))


def _groups_apart(cells: int, period: int, beams: int) -> np.ndarray:
    """Each cell in turn joins the group, not yet full, in which it has the least company."""
    centres, group = leo_env.hexagon_centres(cells), np.full(cells, -1)
    for cell in range(cells):
        nearness = np.linalg.norm(centres[:cell] - centres[cell], axis=1) ** -4
        full = np.bincount(group[:cell], minlength=period) == beams
        group[cell] = np.argmin(np.where(full, np.inf, np.bincount(group[:cell], nearness, period)))
    return group
