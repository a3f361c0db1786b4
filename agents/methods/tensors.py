"""Between NumPy's arrays and PyTorch's modules."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.runs.generators import seeded
from agents.runs.tensor_file import Tensors
from leo_env import InputError


def as_tensors(observations: Mapping[str, Any], device: Any = None) -> dict[str, Tensor]:
    return {key: torch.as_tensor(value, device=device) for key, value in observations.items()}


def widened(tensor: Tensor) -> Tensor:
    """Half precision cannot hold a rate in bit/s, and NumPy has no bfloat16."""
    return tensor.float() if tensor.dtype in (torch.float16, torch.bfloat16) else tensor


def as_array(tensor: Tensor) -> np.ndarray:
    return widened(tensor.detach()).cpu().numpy().copy()


def layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    first, second = nn.Linear(inputs, hidden), nn.Linear(hidden, hidden)
    return nn.Sequential(first, nn.SiLU(), second, nn.SiLU(), nn.Linear(hidden, outputs))


@contextlib.contextmanager
def precision_of(name: str) -> Iterator[None]:
    """A built-in method has single precision, and a user's module the default that they set."""
    before = torch.get_default_dtype()
    torch.set_default_dtype(before if "." in name else torch.float32)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


def made_as_trained(header: dict[str, Any], make: Callable[..., Any], *arguments: Any) -> Any:
    """A network as the run with this header began it. An empty header stands for the defaults."""
    with seeded(header.get("seed", 0)), precision_of(header.get("agent", "")):
        return make(*arguments)


def weights_of(network: nn.Module) -> Tensors:
    """With the tensors and arrays that are outside its state_dict, as "tensor:" or "array:"."""
    state = network.state_dict()
    weights = {key: as_array(value) for key, value in state.items()}
    for path, module in network.named_modules():
        for name, value in (vars(module) | dict(module.named_buffers(recurse=False))).items():
            key = f"{path}.{name}".removeprefix(".")
            if isinstance(value, Tensor) and key not in state and value.layout == torch.strided:
                weights[f"tensor:{key}"] = as_array(value)
            elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
                weights[f"array:{key}"] = value.copy()
    return weights


def with_weights(network: Any, tensors: Tensors) -> Any:
    weights = {key: torch.tensor(value) for key, value in tensors.items() if ":" not in key}
    if any(value.isnan().any() for value in weights.values()):
        raise InputError("the file is damaged: a weight is not a number")
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"its tensors do not fit the network: {cause}") from None
    for key in tensors.keys() - weights.keys():
        kind, _, place = key.partition(":")
        path, _, name = place.rpartition(".")
        module = network.get_submodule(path)
        value: Any = torch.tensor(tensors[key]) if kind == "tensor" else tensors[key].copy()
        if kind == "tensor" and isinstance(own := getattr(module, name, None), Tensor):
            value = value.to(own)
        setattr(module, name, value)
    return network
