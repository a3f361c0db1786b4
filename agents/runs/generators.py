"""The global random generators of Python, NumPy and PyTorch, which users' code may draw on."""
# ruff: noqa: NPY002

import contextlib
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np


def seed_generators(seed: int, device: Any = None) -> None:
    """Of the accelerators it seeds only this one. `torch.manual_seed` would seed them all."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed % 2**64)
        if device and device.type != "cpu":
            state = torch.Generator(device).manual_seed(seed).get_state()
            torch.get_device_module(device).set_rng_state(state, device)


@contextlib.contextmanager
def seeded(seed: int, device: Any = None) -> Iterator[None]:
    """Afterwards the caller's generators go on from where they were."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            if device and device.type != "cpu":
                stack.enter_context(torch.random.fork_rng([device], device_type=device.type))
        seed_generators(seed, device)
        yield
