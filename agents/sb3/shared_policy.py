"""A policy for MaskablePPO that shares its weights across beams.

Saved models name this module and class, so neither may move.
"""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from agents.methods.paper.agent import likeliest_actions
from agents.methods.paper.baseline import Baseline
from agents.methods.paper.network import PaperNetwork


class _LogitsAndValue(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, observation_space["action_mask"].shape[0] + 1)
        self.policy, self.value = PaperNetwork(), Baseline()

    def forward(self, seen: dict[str, Tensor]) -> Tensor:
        return torch.cat([self.policy(seen), self.value(seen)[:, None]], 1)


class _Columns(nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self._columns = columns

    def forward(self, features: Tensor) -> Tensor:
        return features[:, self._columns]


class SharedBeamPolicy(MaskableActorCriticPolicy):
    """`MaskablePPO(SharedBeamPolicy, env)` on `LeoDownlink-v0`, with `graph_paper`'s network.

    The stock policy flattens the observation, and so must learn the same lesson for each beam.
    """

    def __init__(
        self, observation_space: Any, action_space: Any, lr_schedule: Any, **kwargs: Any
    ) -> None:
        kwargs |= {"features_extractor_class": _LogitsAndValue, "net_arch": [], "ortho_init": False}
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        # The stock last layers would mix the beams again.
        self.action_net, self.value_net = _Columns(slice(-1)), _Columns(slice(-1, None))  # type: ignore[assignment]

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        choice: Any = self.get_distribution(observation, action_masks)
        if not deterministic:
            return choice.sample()
        return likeliest_actions(choice.distribution.logits, observation["beams"].shape[1])
