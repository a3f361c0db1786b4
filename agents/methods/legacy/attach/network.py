"""Attention over the satellites that a terminal could attach to."""

import torch
from torch import Tensor, nn

import leo_env

_CANDIDATE_FIELDS, _TERMINAL_FIELDS = leo_env.Round.OBSERVED_FIELDS
_COST = list(_CANDIDATE_FIELDS).index("cost_ms")
# Where a terminal stands only tells what `balanced` chose, and would make that choice stick.
_READ = [k for k, name in enumerate(_CANDIDATE_FIELDS) if name not in ("current", "placed")]


class AttachNetwork(nn.Module):
    """From an observation of `LeoAttach-v0` to the logarithm of each candidate's cost.

    It adds to `balanced`'s estimate, and its last layer starts at zero. So untrained it agrees with
    `balanced`, and what it learns is where that estimate is wrong.
    """

    def __init__(self, hidden: int = 32) -> None:
        super().__init__()
        self.embed = nn.Linear(len(_READ) + len(_TERMINAL_FIELDS), hidden)
        self.attention = nn.MultiheadAttention(hidden, num_heads=2, batch_first=True)
        self.mix, self.correct = nn.Linear(hidden, hidden), nn.Linear(hidden, 1, bias=False)
        nn.init.zeros_(self.correct.weight)

    def forward(self, seen: dict[str, Tensor]) -> Tensor:
        table, absent = seen["candidates"], seen["action_mask"] == 0
        own = seen["terminal"][:, None].expand(-1, table.shape[1], -1)
        nodes = self.embed(4 * torch.cat([table[..., _READ], own], -1) - 1.5).tanh()
        heard = self.attention(nodes, nodes, nodes, key_padding_mask=absent, need_weights=False)[0]
        correction = self.correct(nodes + self.mix(nodes + heard).relu())[..., 0]
        return (table[..., _COST].logit(eps=1e-7) + correction / 4).masked_fill(absent, 1e4)
