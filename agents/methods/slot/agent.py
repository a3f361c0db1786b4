"""The scheduler that plays `graph_slot`, or a user's PyTorch module from `Slots` to watts."""

import copy
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.methods.own_modules import own_module
from agents.methods.slot.gradient.network import GradientNetwork
from agents.methods.slot.network import SlotNetwork
from agents.methods.slot.rates import checked_chance, strongest
from agents.methods.slot.training_range import Range, outside
from agents.methods.tensors import made_as_trained, widened, with_weights
from agents.runs.tensor_file import Tensors
from leo_env import InputError, Scenario, Slots

_WORTH_A_CALL = 100_000  # pairs of padded rows, which take as long as one more call does
_POWER_STEP = 2.0**-20  # of the cap


class SlotAgent:
    """`trained_on` is the range outside which it warns, once."""

    def __init__(self, network: nn.Module, trained_on: Range | None = None) -> None:
        self.network, self.trained_on = network, trained_on or {}
        self._met: Scenario | None = None

    @torch.no_grad()  # under inference_mode, a tensor that it caches could not be trained with
    def schedule_batch(self, slots: Slots) -> np.ndarray:
        """A flight's few crowded slots are decided apart, or all would be padded to them."""
        self._warn_if_outside(slots.scenario)
        rows = slots.waiting.sum(1)
        if not rows.any():
            return np.zeros(slots.gain.shape)
        is_small = rows <= rows.max() / 2
        spared_pairs = is_small.sum() * (rows.max() ** 2 - rows[is_small].max(initial=0) ** 2)
        if spared_pairs < _WORTH_A_CALL:
            return self._watts(slots)
        power_w = np.zeros(slots.gain.shape)
        for part in filter(np.any, (is_small & (rows > 0), ~is_small)):
            own_w = self._watts(Slots.of([slots[part]]))
            power_w[part, : own_w.shape[1]] = own_w
        return power_w

    def _warn_if_outside(self, scenario: Scenario) -> None:
        if self.trained_on and scenario is not self._met:
            self._met = scenario
            if reasons := outside(self.trained_on, scenario):
                self.trained_on = {}
                warnings.warn(
                    f"these weights may do badly on {scenario.name}: {'; '.join(reasons)}. Compare "
                    "them with local_search, or train them further there with init=",
                    stacklevel=1,
                )

    def _watts(self, slots: Slots) -> np.ndarray:
        if type(self.network) is SlotNetwork:
            # A batch's size changes how sums are rounded, and queues magnify that. In double
            # precision the difference is far below this step, so any batch gives the same watts.
            step_w = _POWER_STEP * slots.cap_w
            return step_w * np.floor(self.network(slots).cpu().numpy() / step_w + 1e-3)
        power_w, chance = watts_and_chance(self.network.eval(), slots)
        # The simulator would keep no more rows, but it would count the others' watts as cut.
        lead = power_w.sum(2) if chance is None else chance
        return (power_w * strongest(lead, slots.beams)[..., None]).cpu().double().numpy()


def watts_and_chance(network: nn.Module, slots: Slots) -> tuple[Tensor, Tensor | None]:
    """A module returns watts, and may also return each row's chance of a beam.

    A user's is shown only the slots in which someone waits, as a copy that it may change in place.
    """
    if type(network) is GradientNetwork:
        output = network(slots)
        return output if network.training else (output, None)
    busy = np.flatnonzero(slots.waiting.any(1))
    name, shape = type(network).__name__, (len(busy), *slots.gain.shape[1:])
    power_w, chance = network(slots[busy]), None
    if isinstance(power_w, tuple) and len(power_w) == 2:
        power_w, chance = power_w
    if not (isinstance(power_w, Tensor) and power_w.shape == shape):
        given = tuple(power_w.shape) if isinstance(power_w, Tensor) else type(power_w).__name__
        raise InputError(f"{name} must return a tensor of watts, {shape}, not {given}")

    def for_all(values: Tensor) -> Tensor:
        zeros = widened(values).new_zeros(len(slots), *values.shape[1:])
        return zeros.index_copy(0, torch.as_tensor(busy, device=zeros.device), widened(values))

    if chance is None:
        return for_all(power_w), None
    chance = for_all(checked_chance(torch.as_tensor(chance), shape[:2]))
    return for_all(power_w), chance * chance.new_tensor(slots.waiting)


def make_network(name: str, settings: dict[str, Any]) -> nn.Module:
    """`graph_slot` of the size in these settings, or a user's `module.Class`, untrained."""
    if name != "graph_slot":
        return own_module(name)
    sizes = {key: settings[key] for key in ("hidden", "rounds") if key in settings}
    if settings.get("estimator", "gradient") == "gradient":  # older files do not say
        return GradientNetwork(**sizes)
    return SlotNetwork(**sizes)


def agent_for(network: nn.Module, trained_on: Range | None = None) -> SlotAgent:
    """`graph_slot` plays on a copy, in double precision and so on the CPU."""
    if type(network) is SlotNetwork:
        network = copy.deepcopy(network).cpu().double()
    return SlotAgent(network, trained_on)


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> SlotAgent:
    settings = header.get("config", {}).get("agent", {})
    network = with_weights(made_as_trained(header, make_network, kind, settings), tensors)
    return agent_for(network, header.get("trained_on"))


def untrained(kind: str) -> SlotAgent:
    return agent_for(made_as_trained({}, make_network, kind, {"estimator": "reinforce"}))
