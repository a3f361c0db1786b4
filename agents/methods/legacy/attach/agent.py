"""The network as an attachment rule, and its checkpoints."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

import leo_env
from agents.methods.legacy.attach.network import AttachNetwork
from agents.methods.tensors import as_tensors, made_as_trained, with_weights
from agents.runs.tensor_file import Tensors

_CANDIDATES = 8  # the cheapest by `balanced`'s estimate
_PASSES, _BATCHES_A_PASS = 4, 16


class GraphAttach:
    """Starts from `balanced`'s graph, and then moves each terminal to the network's choice."""

    env_id = "LeoAttach-v0"

    def __init__(self, network: AttachNetwork) -> None:
        self.network = network

    def log_costs(self, current: leo_env.Round, rows: np.ndarray) -> tuple[Tensor, Any, np.ndarray]:
        """The network's costs, the offers, and which of their candidates each cost belongs to."""
        offers = current.offers(rows)
        seen, shown = current.observe(offers, _CANDIDATES, offers.cost_ms)
        costs = self.network(as_tensors(seen, self.network.embed.weight.device))
        return costs[:, : shown.shape[1]].cpu(), offers, shown

    @torch.no_grad()
    def attach(self, current: leo_env.Round) -> None:
        current.balance()
        batches = np.array_split(np.arange(len(current)), min(len(current), _BATCHES_A_PASS))
        for _ in range(_PASSES):
            if not sum(self._improve(current, rows) for rows in batches):
                break

    def _improve(self, current: leo_env.Round, rows: np.ndarray) -> int:
        """Move the rows that would rather be elsewhere, and return how many moved."""
        costs, offers, shown = self.log_costs(current, rows)
        each = np.arange(len(rows))
        choices = shown[each, costs.argmin(1).numpy()]
        ends = np.stack([offers.satellite[each, choices], current.placed[offers.terminal]], 1)
        touched: set[int] = set()
        moving = []
        for k, (target, source) in enumerate(ends.tolist()):
            # A batch is judged all at once, so a satellite's figures hold for one move only.
            if target != source and not touched & {target, source}:
                touched |= {target, source}
                moving.append(k)
        current.place(rows[moving], choices[moving])
        return len(moving)

    @torch.no_grad()
    def act(self, observation: dict[str, np.ndarray]) -> int:
        """One step of `LeoAttach-v0`, which offers each terminal only once."""
        seen = as_tensors({key: value[None] for key, value in observation.items()})
        return int(self.network(seen).argmin())


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> GraphAttach:
    hidden = len(tensors.get("embed.bias", range(32)))
    return GraphAttach(with_weights(made_as_trained({}, AttachNetwork, hidden), tensors))


def untrained(kind: str) -> GraphAttach:
    return GraphAttach(made_as_trained({}, AttachNetwork))
