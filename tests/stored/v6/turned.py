import torch


class Turned(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.turn, self.out = torch.randn(1, 4), torch.nn.Linear(4, 1)

    def forward(self, slots):
        size = self.turn.new_tensor(slots.backlog_bits / 1e6).log1p()[..., None]
        share = self.out(size @ self.turn).sigmoid() * size.new_tensor(slots.waiting)[..., None]
        return (slots.cap_w * share).expand(slots.gain.shape)
