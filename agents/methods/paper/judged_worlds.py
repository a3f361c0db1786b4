"""Twin worlds whose reward for each edge is weighed by a critic, which learns from them in turn.

As a slot opens, each terminal that may be served gets the most cost that a bit can save it: the
steepest chord of the critic's curve. The curve itself will not do. It falls in a step at a burst's
end, and a burst takes several edges to finish.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.methods.paper.critic import Grounds, QueueCritic, padded
from agents.training.world_constants import world_constants
from leo_env import Scenario
from leo_env.fast import columns as o
from leo_env.fast import require_memory

_USUAL_AMOUNT = 1  # of `Prospects.sent_bits`: a quarter of the most, where the critic is linearised
_LEAST_SEND = 0.012  # of what a slot can carry, or a crumb would be worth all the power there is
_LEAST_WORTH = 1e-12  # where no bit saves anything, all terminals count alike
_BYTES_A_PAIR_OF_TERMINALS = 12


class JudgedWorlds:
    """Steps a vector environment with `per_edge` rewards. Worlds 0 and 1 are twins, and so on."""

    def __init__(
        self, worlds: Any, scenarios: list[Scenario], seeds: list[int], critic: QueueCritic
    ) -> None:
        self._worlds, self._seeds, self._critic = worlds, seeds, critic
        self._device = next(critic.parameters()).device
        rows = np.arange(len(seeds))
        most = max(len(worlds.backlog(row)) for row in rows[::2])
        needed_bytes = _BYTES_A_PAIR_OF_TERMINALS * most**2 * len(rows[::2])
        require_memory(needed_bytes, f"a critic of {most:,} terminals", "lower agent.worlds")
        constants = [world_constants(scenarios[k], *worlds.terminals([k])[0]) for k in rows[::2]]
        self._grounds, self._terminals = Grounds.of(constants, self._device), most
        self._left: list[list[np.ndarray]] = [[] for _ in rows]  # by each slot of the first episode
        self._in_first_episode = np.ones(len(rows), bool)
        self._weigh(rows)

    @property
    def step_latency_s(self) -> np.ndarray:
        return self._worlds.step_latency_s

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        observations, rewards, terminated, ended, info = self._worlds.step(actions)
        opened = observations["status"][:, o.NEW_SLOT] > 0
        for row in np.flatnonzero(opened & self._in_first_episode):
            self._left[row].append(self._worlds.backlog(row))
        if ended.any():  # the same seed keeps the world's constants true
            self._in_first_episode &= ~ended
            observations, _ = self._worlds.reset(seed=self._seeds, options={"reset_mask": ended})
        if opened.any():
            self._weigh(np.flatnonzero(opened))
        return observations, rewards, terminated, ended, info

    def critic_loss(self, pairs: np.ndarray, discount: float, trace_decay: float) -> Tensor:
        """On the slots that both twins of these pairs have played so far."""
        both = [self._left[2 * pair : 2 * pair + 2] for pair in pairs]
        slots = np.array([min(map(len, twins)) for twins in both])
        if not (useful := np.flatnonzero(slots > 1)).size:
            return torch.zeros(())
        stacked = [np.array([each[: slots[k]] for each in both[k]]) for k in useful]
        queues = padded(stacked, self._device, 2, 1, self._terminals)
        played = torch.from_numpy(np.arange(slots.max()) < slots[useful, None]).to(self._device)
        grounds = self._grounds.rows(pairs[useful])
        return self._critic.loss(queues, played, grounds, discount, trace_decay)

    @torch.no_grad()
    def _weigh(self, rows: np.ndarray) -> None:
        prospects = [self._worlds.prospects(row) for row in rows]
        for each in prospects:
            each.queues[each.terminal] = each.left[:, _USUAL_AMOUNT]
        queues, terminal, most_bits, sent_bits, left = zip(*prospects, strict=True)
        state = padded(queues, self._device, self._terminals)
        served, after = padded(terminal, self._device).long(), padded(left, self._device)
        cost = self._critic.curves(state, served, after, self._grounds.rows(rows // 2))
        saved = (cost[..., :1] - cost).cpu().numpy()
        for k, row in enumerate(rows):
            spent_bits = sent_bits[k] + _LEAST_SEND * most_bits[k][:, None] + 1
            worth = np.zeros(len(queues[k]))
            worth[terminal[k]] = (saved[k, : len(spent_bits)] / spent_bits).max(1)
            self._worlds.set_bit_worth(row, np.maximum(worth, _LEAST_WORTH))
