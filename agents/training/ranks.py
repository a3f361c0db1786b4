"""Data-parallel training under torchrun: each process plays its own worlds."""

import os
import socket
from typing import Any

import torch
import torch.distributed as dist

from leo_env import InputError


class Ranks:
    def __init__(self, device: str) -> None:
        self.count = int(os.environ.get("WORLD_SIZE", "1"))
        self.rank = int(os.environ.get("RANK", "0"))
        self.device = usable_device(device)
        if self.count > 1:
            if os.environ.get("MASTER_ADDR") in ("127.0.0.1", "localhost"):
                # Gloo would otherwise listen on the address of the machine's name.
                for name in _loopback_interfaces():
                    os.environ.setdefault("GLOO_SOCKET_IFNAME", name)
            dist.init_process_group("gloo")  # the gradients are too small for NCCL to matter

    def average_gradients(self, module: torch.nn.Module) -> None:
        if self.count > 1:
            gradients = [p.grad for p in module.parameters() if p.grad is not None]
            flat = torch.cat([gradient.ravel() for gradient in gradients]).cpu()
            dist.all_reduce(flat)
            parts = flat.split([gradient.numel() for gradient in gradients])
            for gradient, part in zip(gradients, parts, strict=True):
                gradient.copy_(part.view_as(gradient) / self.count)

    def gather(self, value: Any) -> list[Any]:
        """Every process's value, in order of rank."""
        values = [value] * self.count
        if self.count > 1:
            dist.all_gather_object(values, value)
        return values

    def close(self) -> None:
        if self.count > 1:
            dist.barrier()  # or Gloo may still be freeing a tensor as Python exits, and abort
            dist.destroy_process_group()


def _loopback_interfaces() -> list[str]:
    """By the names that Linux and macOS use. Elsewhere there are none, and Gloo chooses."""
    try:
        return [name for _, name in socket.if_nameindex() if name in ("lo", "lo0")]
    except (AttributeError, OSError):
        return []


def usable_device(name: str) -> torch.device:
    if name == "cuda":
        name = f"cuda:{os.environ.get('LOCAL_RANK', '0')}"
    try:
        probe = torch.zeros(1, device=name)
        probe.item()
        return probe.device
    except (RuntimeError, AssertionError) as error:
        raise InputError(f"device {name!r} cannot be used: {str(error).splitlines()[0]}") from None
