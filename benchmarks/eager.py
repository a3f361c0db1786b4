"""A graph policy decided by PyTorch itself: slow, but the reference for testing the kernels."""

from pathlib import Path

import numpy as np
import torch

from agents.checkpoints import load_checkpoint, read_checkpoint
from agents.methods.corrected.agent import list_options
from agents.methods.corrected.batch import gather
from agents.methods.corrected.network import PolicyNetwork
from agents.methods.tensors import with_weights
from leo_env.fast import Observation, Shape
from leo_env.fast import columns as o


class EagerAgent:
    """Its features come from the same kernels, and it too encodes once a slot."""

    def __init__(self, path: Path) -> None:
        self._compiled = load_checkpoint(path)
        self.env_id = self._compiled.env_id
        tensors = read_checkpoint(path)[1]
        self._network = with_weights(PolicyNetwork(len(tensors["embed.bias"])), tensors)
        self._seen: Observation | None = None

    @torch.inference_mode()
    def scores(self, observation: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The actions on offer, and their scores."""
        seen = self._seen = self._seen or Observation(Shape.of(observation))
        seen.load(observation)
        state = self._compiled.memory(seen.shape)
        self._compiled.check_observation(seen)
        list_options(seen, state)
        graphs, rows, _, _ = gather([state], torch.device("cpu"), current=True)
        if seen.status[o.NEW_SLOT]:
            self._encoded = self._network.encode(graphs)
        return state.options.action[: state.options.end], self._network.score(
            self._encoded, rows
        ).numpy()

    def act(self, observation: dict[str, np.ndarray]) -> int:
        actions, scores = self.scores(observation)
        return int(actions[-1 if scores[-1] == scores.max() else scores.argmax()])
