"""Small networks, each with one habit that is common in PyTorch code."""
# ruff: noqa: NPY002, RUF012

import numpy as np
import torch
from torch import nn


class Plain(nn.Module):
    """This one trains as it should. The others change one thing."""

    def __init__(self):
        super().__init__()
        self.embed, self.mix, self.out = nn.Linear(2, 16), nn.Linear(32, 16), nn.Linear(16, 1)

    def features(self, slots):
        sizes = np.stack([slots.backlog_bits / 1e6, slots.bursts], 2)
        return self.out.weight.new_tensor(np.log1p(sizes))

    def hidden(self, slots):
        state = self.embed(self.features(slots)).tanh()
        return self.mix(torch.cat([state, state.new_tensor(slots.coupling) @ state], 2)).tanh()

    def forward(self, slots):
        share = self.out(self.hidden(slots)).sigmoid()
        return (slots.cap_w * share * share.new_tensor(slots.waiting)[..., None]).expand(
            slots.gain.shape
        )


class ScalesInPlace(Plain):
    def features(self, slots):
        features = super().features(slots)
        torch.from_numpy(slots.queue_bits).div_(1e6)
        torch.from_numpy(slots.backlog_bits).div_(1e6)
        return features


class RandomProjection(Plain):
    def __init__(self):
        super().__init__()
        self.turn = torch.randn(16, 16)  # neither a parameter nor a buffer

    def hidden(self, slots):
        return super().hidden(slots) @ self.turn


class StartsFromNumPy(Plain):
    def __init__(self):
        super().__init__()
        self.out.weight.data = torch.tensor(np.random.randn(1, 16), dtype=torch.float32)


class Samples(Plain):
    def hidden(self, slots):
        state = super().hidden(slots)
        return state + 0.3 * torch.randn_like(state)


class CachesATensor(Plain):
    scales = {}

    def hidden(self, slots):
        return super().hidden(slots) * self.scales.setdefault(
            len(slots) > 0 and slots.waiting.shape[1], torch.ones(16)
        )


class RootOfZero(Plain):
    def hidden(self, slots):
        state = super().hidden(slots)
        return (state * state.new_tensor(slots.waiting)[..., None]).abs().sqrt()


class MasksItsAttention(Plain):
    def __init__(self):
        super().__init__()
        self.attend = nn.MultiheadAttention(16, 2, batch_first=True)

    def hidden(self, slots):
        state = super().hidden(slots)
        return self.attend(state, state, state, key_padding_mask=torch.as_tensor(~slots.waiting))[0]


class Detaches(Plain):
    def forward(self, slots):
        return torch.tensor(super().forward(slots).detach().numpy())


class BFloat16(Plain):
    def __init__(self):
        super().__init__()
        self.bfloat16()


class LazyInTraining(Plain):
    def __init__(self):
        super().__init__()
        self.extra = nn.LazyLinear(16)

    def hidden(self, slots):
        state = super().hidden(slots)
        return state + 0.1 * self.extra(state) if self.training else state


class WithDropout(Plain):
    """A scheduler as well as a module, as a user's own training loop leaves it."""

    def hidden(self, slots):
        return nn.functional.dropout(super().hidden(slots), 0.5, self.training)

    def schedule_batch(self, slots):
        return self(slots).detach().numpy()


class ReturnsChances(Plain):
    chance = 0.5

    def forward(self, slots):
        power_w = super().forward(slots)
        return power_w, self.chance * power_w.new_tensor(slots.waiting)


class ReturnsLogits(ReturnsChances):
    chance = 3.0


class Halves(Plain):
    def forward(self, slots):
        return super().forward(slots).half()


class NeverUsesItsLazyLayer(Plain):
    def __init__(self):
        super().__init__()
        self.extra = nn.LazyLinear(16)


class Edges(nn.Module):
    """The same habits, in a network that decides one edge at a time."""

    def __init__(self):
        super().__init__()
        self.score = nn.Linear(14, 1)

    def forward(self, seen):
        return nn.functional.pad(self.score(seen["beams"].clone())[..., 0], (0, 1))


class EdgesScaleInPlace(Edges):
    def forward(self, seen):
        logits = super().forward(seen)
        for value in seen.values():
            value.mul_(-3)
        return logits


class EdgesDetach(Edges):
    def forward(self, seen):
        return super().forward(seen).detach()


class EdgesCacheATensor(Edges):
    scales = {}

    def forward(self, seen):
        return super().forward(seen) * self.scales.setdefault(len(seen["beams"]), torch.ones(1))
