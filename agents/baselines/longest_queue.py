"""`longest_queue`: serve the largest backlogs."""

import numpy as np

import leo_env


def choose_apart(slot: leo_env.Slot, score: np.ndarray, count: int, avoidance: float) -> np.ndarray:
    """Take rows by score, each dividing its neighbours' by 1 + avoidance × its gain at them."""
    if len(score) <= count or not avoidance:
        return np.argsort(-score, kind="stable")[:count]
    rows, crowding = np.zeros(count, int), np.ones(len(score))
    for turn in range(count):
        rows[turn] = np.argmax(score / crowding)
        crowding += avoidance * slot.coupling[rows[turn]]
        crowding[rows[turn]] = np.inf
    return rows


def spread_budget(slot: leo_env.Slot, share: np.ndarray) -> np.ndarray:
    """Split the budget by `share`, and each beam's part evenly over the channels it may hold."""
    turn = np.arange(slot.channels) - slot.max_channels * np.arange(len(share))[:, None]
    held = turn % slot.channels < slot.max_channels
    each_w = slot.budget_w * share / share.sum() / slot.max_channels
    return held * np.minimum(each_w, slot.cap_w)[:, None]


class LongestQueue:
    """The longest queues get the beams, on every channel, with power by backlog ** `exponent`.

    A terminal that hears a chosen beam at more than `most_coupling` of its peak waits its turn.
    """

    def __init__(self, exponent: float = 0.5, most_coupling: float = 0.1) -> None:
        self.exponent, self.most_coupling = exponent, most_coupling

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        free, rows = np.ones(len(slot), bool), list[int]()
        for row in np.argsort(-slot.backlog_bits, kind="stable").tolist():
            if free[row] and len(rows) < slot.beams:
                rows.append(row)
                free &= slot.coupling[row] <= self.most_coupling
        return np.array(rows), spread_budget(slot, slot.backlog_bits[rows] ** self.exponent)
