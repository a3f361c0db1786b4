"""The batches of worlds that the slot learner plays."""

from typing import Any

import numpy as np

from agents.methods.slot.twin_returns import TwinReturns
from agents.suite.for_training import FIRST_TRAINING_SEED, reward_of
from agents.training.world_constants import MISS_SLOTS
from leo_env import ScheduleVectorEnv

_TRACE_DECAY, _LATENCY_DISCOUNT = 0.88, 0.97
_MOST_ROWS, _MOST_ROWS_A_BEAM = 250, 16  # an episode with more than both starts again


class Twins:
    """A batch of twin worlds of one scenario, which start again when they end."""

    def __init__(self, worlds: ScheduleVectorEnv, settings: Any, rng: np.random.Generator) -> None:
        self.worlds, self._rng, scenario = worlds, rng, worlds.scenario
        self._discount = _LATENCY_DISCOUNT
        if settings.critic_discount is not None:
            self._discount = settings.critic_discount
        elif scenario.traffic.classes:  # a miss is charged only at its deadline
            self._discount = max(1 - 1 / max(scenario.deadline_slots), _LATENCY_DISCOUNT)
        # Costs are in slots of latency. A mean miss counts as a few of them.
        self.cost_scale = {
            "latency": 1 / scenario.slot_s,
            "missed": MISS_SLOTS,
            "miss_rate": MISS_SLOTS * scenario.bursts_per_slot * scenario.slots,
        }[reward_of(scenario)]
        self._most_rows = max(_MOST_ROWS, _MOST_ROWS_A_BEAM * scenario.beams)
        self.start()

    def start(self) -> None:
        seeds = self._rng.integers(FIRST_TRAINING_SEED, 2**61, self.worlds.num_envs // 2)
        self.slots = self.worlds.reset(seed=seeds.repeat(2).tolist())[0]
        self.returns = TwinReturns(self._discount, _TRACE_DECAY)

    def is_overloaded(self) -> bool:
        """Such slots are slow, and teach little. A scenario that is crowded at once is let be."""
        rows = self.slots.waiting.shape[1]
        if rows > self._most_rows and not self.returns.has_lessons:
            self._most_rows = 2 * rows
        return rows > self._most_rows
