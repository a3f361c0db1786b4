"""Users' PyTorch modules: making one, and finding its faults before it trains."""

import warnings
from typing import Any

import torch
from torch import Tensor, nn

from agents.methods.tensors import weights_of, with_weights
from agents.runs.classes import find_class, make_instance
from leo_env import InputError


def own_module(name: str) -> nn.Module:
    """A user's `module.Class`."""
    kind = find_class(name)
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"agent {name!r} is not a torch.nn.Module")
    return make_instance(name, kind, {})


def require_trainable(network: nn.Module, output: Tensor) -> None:
    """`output` is what it just returned in training mode."""
    name = type(network).__name__
    _require_sized(network, "its forward does not use that lazy layer, so remove it")
    learned = [each for each in network.parameters() if each.requires_grad]
    if learned and output.requires_grad:
        gradients = torch.autograd.grad(output.sum(), learned, allow_unused=True)
        if any(each is not None for each in gradients):
            return
    raise InputError(
        f"no gradient reaches the parameters of {name}, so it cannot learn. Look in its forward "
        "for detach(), numpy(), item(), torch.tensor() or no_grad()"
    )


def start_from_module(network: nn.Module, given: nn.Module) -> None:
    """A run's network is made without arguments, so that any process can load it."""
    made = f"{type(given).__name__}(), as a run makes and loads it"
    _require_sized(given, "call the module once first, or give its class")
    try:
        with_weights(network, weights_of(given))
    except InputError as error:
        raise InputError(f"the module given as agent is unlike {made}: {error}") from None
    own = _plain_attributes(network)
    for key, value in _plain_attributes(given).items():
        if own.get(key) != value:
            lost = f"{key} is {value!r} in the module given, but {own.get(key)!r} in {made}"
            warnings.warn(f"{lost}. To keep it, set it in __init__", stacklevel=1)


def _require_sized(network: nn.Module, advice: str) -> None:
    for key, value in network.state_dict(keep_vars=True).items():
        if nn.parameter.is_lazy(value):
            raise InputError(f"{key} of {type(network).__name__} has no size yet: {advice}")


def _plain_attributes(network: nn.Module) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, parameter in network.named_parameters():
        found[f"{key}.requires_grad"] = parameter.requires_grad
    for path, module in network.named_modules():
        for name, value in vars(module).items():
            if isinstance(value, int | float | str) and name != "training" and name[0] != "_":
                found[f"{path}.{name}".removeprefix(".")] = value
    return found
