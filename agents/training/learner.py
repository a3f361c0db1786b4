"""What the learners share: optimisers, a step of descent, and their policy's file."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.checkpoints import read_checkpoint
from agents.methods.own_modules import start_from_module
from agents.methods.tensors import weights_of, with_weights
from agents.runs.record import code_hashes
from agents.runs.tensor_file import write_tensors
from agents.training.config import TrainConfig
from agents.training.points import Point
from agents.training.ranks import Ranks
from agents.training.worlds import draw_worlds
from leo_env import InputError, Scenario


class Learner:
    """A subclass hands its modules to `optimise`, and writes `agent` and `iterate`."""

    policy_file = "policy.safetensors"
    fuses_adam = False  # it is faster, but rounds otherwise than stored runs of older learners did

    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        self.config, self.settings = config, config.agent
        self.device, self._ranks = ranks.device, ranks
        self.modules: dict[str, nn.Module] = {}
        self.optimisers: dict[str, torch.optim.Optimizer] = {}
        self.notes: dict[str, Any] = {}  # as JSON. They go into the policy's header and the state.

    def agent(self) -> Any:
        """The policy as it stands, played without sampling."""
        raise NotImplementedError

    def draw_worlds(self, rng: np.random.Generator, iteration: int) -> list[Scenario]:
        return draw_worlds(self.config, rng, iteration)

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        """Learn from fresh worlds, and yield what to log. `progress` runs from 0 to 1."""
        raise NotImplementedError

    @property
    def learning_rate(self) -> float:
        return self.optimisers["policy"].param_groups[0]["lr"]

    def optimise(self, **modules: nn.Module) -> None:
        """Give each module an optimiser, and save both with the run. One is named `policy`."""
        for name, module in modules.items():
            self.modules[name] = module
            parameters, fused = module.parameters(), self.fuses_adam or None
            self.optimisers[name] = torch.optim.Adam(parameters, betas=(0.9, 0.99), fused=fused)

    def set_learning_rate(self, rate: float, *names: str) -> None:
        for name in names or self.modules:
            self.optimisers[name].param_groups[0]["lr"] = rate

    def descend(self, losses: Iterable[Tensor], *names: str) -> float:
        """Step these modules, or all, on the summed losses. Returns the first's gradient norm."""
        modules = {name: self.modules[name] for name in names or self.modules}
        for module in modules.values():
            for parameter in module.parameters():
                if parameter.requires_grad:  # every process steps every parameter
                    parameter.grad = torch.zeros_like(parameter)
        for loss in losses:
            if loss.requires_grad:
                loss.backward()
        norms = []
        for name, module in modules.items():
            self._ranks.average_gradients(module)
            _require_finite_gradients(module)
            norms.append(float(nn.utils.clip_grad_norm_(module.parameters(), 1.0)))
            self.optimisers[name].step()
        return norms[0]

    def start_from(self, start: Path | nn.Module) -> None:
        """A checkpoint holds the policy alone, so the other modules start afresh."""
        if isinstance(start, nn.Module):
            return start_from_module(self.modules["policy"], start)
        tensors = read_checkpoint(start)[1]
        try:
            with_weights(self.modules["policy"], tensors)
        except InputError as error:
            raise InputError(f"{start}: {error}") from None

    def save_policy(self, path: Path, provenance: dict[str, Any]) -> None:
        header = {"agent": self.settings.name, "env_id": getattr(self.agent(), "env_id", None)}
        code = {module: digest for module, (_, digest) in code_hashes(self.settings.name).items()}
        header |= provenance | self.notes | {"code": code}
        write_tensors(path, "policy", weights_of(self.modules["policy"]), header)


def _require_finite_gradients(module: nn.Module) -> None:
    gradients = {key: each.grad for key, each in module.named_parameters() if each.grad is not None}
    if not gradients or torch.cat([each.ravel() for each in gradients.values()]).isfinite().all():
        return
    key = next(key for key in reversed(gradients) if not gradients[key].isfinite().all())
    raise InputError(
        f"the gradient of {key} in {type(module).__name__} was NaN or infinite, so training "
        "stopped before any weight changed. Look after that layer for a root, logarithm or "
        "division at zero, as in padded rows, or lower agent.learning_rate"
    )
