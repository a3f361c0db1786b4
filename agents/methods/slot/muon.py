"""Muon for a network's weight matrices, and Adam for the rest.

Muon steps along the momentum with all its singular values set to about 1, so that rare features
learn as fast as common ones. PyTorch's own works in half precision, which most CPUs only emulate.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _WEIGHT_DECAY, _LEAST_SIDE = 0.95, 0.02, 8
_ADAM_BETAS, _ADAM_SHARE = (0.9, 0.99), 0.5  # of the learning rate
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315  # Keller Jordan's coefficients, for five iterations


class Muon(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for weight in group["params"]:
            if weight.grad is None:
                continue
            if weight.ndim == 2 and min(weight.shape) >= _LEAST_SIDE:
                _muon_step(weight, weight.grad, self.state[weight], group["lr"])
            else:
                _adam_step(weight, weight.grad, self.state[weight], _ADAM_SHARE * group["lr"])


def _muon_step(weight: Tensor, gradient: Tensor, state: dict[str, Tensor], rate: float) -> None:
    if not state:
        state["momentum"] = torch.zeros_like(weight)
    momentum = state["momentum"].lerp_(gradient, 1 - _MOMENTUM)
    direction = _orthogonalised(gradient.lerp(momentum, _MOMENTUM))
    size = 0.2 * max(weight.shape) ** 0.5  # that of a usual step of Adam's
    weight.mul_(1 - rate * _WEIGHT_DECAY).sub_(direction, alpha=rate * size)


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix


def _adam_step(weight: Tensor, gradient: Tensor, state: dict[str, Tensor], rate: float) -> None:
    if not state:
        state |= {"step": torch.zeros(()), "mean": 0 * weight, "square": 0 * weight}
    (first, second), steps = _ADAM_BETAS, float(state["step"].add_(1))
    mean = state["mean"].lerp_(gradient, 1 - first)
    square = state["square"].lerp_(gradient * gradient, 1 - second) / (1 - second**steps)
    weight.addcdiv_(mean, square.sqrt() + 1e-8, value=-rate / (1 - first**steps))
