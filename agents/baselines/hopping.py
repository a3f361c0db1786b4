"""`random_hopping` and `periodic_hopping`: beams that pay no heed to the queues' lengths."""

import math

import numpy as np

import leo_env
from agents.baselines.longest_queue import spread_budget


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

    A cell with nothing to send loses its turn. Without cells, those that wait take turns.
    """

    def __init__(self) -> None:
        self._groups: dict[tuple[int, int], np.ndarray] = {}
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._last = -1

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        cells = slot.scenario.cells.count
        if cells:
            period = math.ceil(cells / slot.beams)
            if (cells, slot.beams) not in self._groups:
                self._groups[cells, slot.beams] = _groups_apart(cells, period, slot.beams)
            group = self._groups[cells, slot.beams][slot.terminal]
            rows = np.flatnonzero(group == slot.number % period)
        else:
            rows = np.lexsort((slot.terminal, slot.terminal <= self._last))[: slot.beams]
            self._last = slot.terminal[rows[-1]]
        return rows, spread_budget(slot, np.ones(len(rows)))


def _groups_apart(cells: int, period: int, beams: int) -> np.ndarray:
    """Each cell in turn joins the group, not yet full, in which it has the least company."""
    centres, group = leo_env.hexagon_centres(cells), np.full(cells, -1)
    for cell in range(cells):
        nearness = np.linalg.norm(centres[:cell] - centres[cell], axis=1) ** -4
        full = np.bincount(group[:cell], minlength=period) == beams
        group[cell] = np.argmin(np.where(full, np.inf, np.bincount(group[:cell], nearness, period)))
    return group
