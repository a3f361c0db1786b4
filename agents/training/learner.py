"""One step of gradient descent, in one process or in many."""

from collections.abc import Callable, Iterable, Mapping

import torch
from torch import Tensor, nn


def descend(
    modules: Mapping[str, nn.Module],
    optimisers: Mapping[str, torch.optim.Optimizer],
    losses: Iterable[Tensor],
    synchronise: Callable[[nn.Module], None],
) -> dict[str, float]:
    """Step each module on the sum of the losses. Returns its gradient's norm before clipping."""
    for module in modules.values():
        for parameter in module.parameters():
            if parameter.requires_grad:  # every process steps every parameter
                parameter.grad = torch.zeros_like(parameter)
    for loss in losses:
        if loss.requires_grad:
            loss.backward()
    norms = {}
    for name, module in modules.items():
        synchronise(module)
        norms[name] = float(nn.utils.clip_grad_norm_(module.parameters(), 1.0))
        optimisers[name].step()
    return norms
