"""The reward that a state can expect, which REINFORCE subtracts to lower its variance."""

import torch
from torch import Tensor, nn

_INPUTS = 14 + 3  # the columns of "beams", and three messages on the current channel


class Baseline(nn.Module):
    """It pools over the beams, so it serves any size of satellite and any policy."""

    def __init__(self, hidden: int = 24) -> None:
        super().__init__()
        self.embed = nn.Linear(_INPUTS, hidden)
        self.value = nn.Sequential(nn.Linear(2 * hidden + 1, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, seen: dict[str, Tensor]) -> Tensor:
        current = seen["channel"][:, :, None]
        interference, snr = seen["interference"] @ current, seen["snr"] @ current
        member = seen["edges"] @ current
        allowed = seen["action_mask"][:, : member.shape[1], None]
        inputs = torch.cat([seen["beams"], interference, snr, member], -1)
        beams = self.embed(inputs).relu() * allowed
        mean = beams.sum(1) / allowed.sum(1).clamp(min=1)
        return self.value(torch.cat([beams.amax(1), mean, member.sum(1).log1p()], -1))[:, 0]
