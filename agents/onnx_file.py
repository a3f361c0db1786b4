"""A network of whole slots as an ONNX file, which plays without PyTorch."""

import copy
import dataclasses
import io
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.methods.slot.agent import SlotAgent
from agents.methods.slot.gradient.network import GradientNetwork
from agents.methods.slot.network import SlotNetwork
from agents.policies import load_agent, policy_name
from agents.runs.files import write_atomically
from agents.suite.for_training import FIRST_TRAINING_SEED
from leo_env import InputError, ScheduleEnv, Slots, __version__, load_scenario
from leo_env.fast import SLOT_AXES

FORMAT_VERSION = 1
_OPSET, _TOLERANCE = 17, 3e-5  # the second is of the cap
_FEWEST_ROWS, _MOST_SLOTS = 2, 200
_ADVICE = (
    "Its forward must treat the fields of slots as tensors, with torch.as_tensor and no NumPy, and "
    "must not branch on their values or sizes"
)


class _OneSlot(nn.Module):
    """From the arrays of a `Slot` to the watts that the policy would play."""

    def __init__(self, network: nn.Module, example: Slots, names: list[str]) -> None:
        super().__init__()
        self.network, self._example, self._names = network, example, names

    def forward(self, *arrays: Tensor) -> Tensor:
        fields: dict[str, Any] = {
            name: each[None] for name, each in zip(self._names, arrays, strict=True)
        }
        fields["waiting"] = torch.ones_like(fields["terminal"], dtype=torch.bool)
        slots = dataclasses.replace(self._example, **fields)
        power_w = self.network(slots)
        if type(self.network) is SlotNetwork:
            return power_w[0]
        power_w, lead = power_w if isinstance(power_w, tuple) else (power_w, power_w.sum(2))
        # There may be fewer rows than beams.
        padded = functional.pad(lead[0], (0, slots.beams), value=-1.0)
        served = torch.zeros_like(padded).scatter(0, padded.topk(slots.beams).indices, 1.0)
        return power_w[0] * served[: -slots.beams, None]


def export(
    policy: Any,
    path: str | os.PathLike[str],
    scenario: Any = "paper",
    overrides: Mapping[str, Any] | None = None,
) -> None:
    """Write a network of whole slots as ONNX, for one slot with any number of rows.

    The file's inputs are named after the arrays of `leo_env.Slot` that the network reads, and take
    them as they are. Its output is `power_w`, (rows, M), with zeros for the rows without a beam.
    It is checked against PyTorch on other slots before it is written. It needs the extra `onnx`.

    Args:
        policy: `"graph_slot"`, or a checkpoint or a run of it or of a module of your own.
        path: The file to write.
        scenario: Its satellite, link and classes are fixed in the file. `"paper"` has those of
            `hotspots` and `metro` too.
        overrides: Scenario keys to change.
    """
    onnx, runtime = _libraries()
    agent, name = load_agent(policy), policy_name(policy)
    if not isinstance(agent, SlotAgent) or type(agent.network) is GradientNetwork:
        raise InputError(
            f"{name} cannot be exported: only graph_slot, trained with agent.estimator=reinforce, "
            "and modules of your own that train.py has trained on slots can"
        )
    examples = _examples(load_scenario(scenario, overrides))
    networks = [agent.network]
    if type(agent.network) is SlotNetwork:  # single precision is faster, but weak links need more
        networks.insert(0, copy.deepcopy(agent.network).float())
    for network in networks:
        try:
            content = _traced(network, examples[0])
            session = runtime.InferenceSession(content)
            errors = [_played(session, each) - agent.schedule_batch(each)[0] for each in examples]
        except Exception as error:  # the user's code, the exporter and the runtime raise anything
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"{name} cannot be exported ({cause}). {_ADVICE}") from error
        error_w = np.abs(np.concatenate(errors)).max()
        if error_w <= _TOLERANCE * examples[0].cap_w:
            break
    else:
        raise InputError(f"{name} would give other watts as ONNX, by {error_w:.2g} W. {_ADVICE}")
    model = onnx.load_from_string(content)
    notes = {"format_version": str(FORMAT_VERSION), "leo_env_version": __version__}
    onnx.helper.set_model_props(model, notes | {"scenario": examples[0].scenario.model_dump_json()})
    write_atomically(Path(path), model.SerializeToString())


def _traced(network: nn.Module, example: Slots) -> bytes:
    inputs, file = _inputs_of(example), io.BytesIO()
    sizes = {key: _varying_axes(SLOT_AXES[key]) for key in inputs} | {"power_w": {0: "rows"}}
    with warnings.catch_warnings(action="ignore"):  # playing the file is the better test
        torch.onnx.export(
            _OneSlot(network, example, list(inputs)).eval(),
            tuple(map(torch.as_tensor, inputs.values())),
            file,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=["power_w"],
            dynamic_axes=sizes,
            opset_version=_OPSET,
            dynamo=False,
        )
    return file.getvalue()


def _libraries() -> tuple[Any, Any]:
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise InputError('this needs ONNX: pip install ".[onnx]" in a clone') from None
    return onnx, onnxruntime


def _examples(scenario: Any) -> list[Slots]:
    """Slots with more and more rows, as they wait when nothing is sent."""
    env, found = ScheduleEnv(scenario), dict[int, Slots]()
    slot: Any = env.reset(seed=FIRST_TRAINING_SEED)[0]
    for _ in range(min(scenario.slots, _MOST_SLOTS) - 1):
        if len(slot) >= _FEWEST_ROWS:
            found[len(slot)] = Slots.of([slot])
        if len(slot) > 2 * scenario.beams and len(found) > 2:
            break
        slot = env.step(([], []))[0]
    if len(found) < 2:
        raise InputError(
            f"too few terminals wait in {scenario.name} to check a file: raise its load"
        )
    sizes = sorted(found)
    return [found[rows] for rows in dict.fromkeys([sizes[-1], sizes[0], sizes[len(sizes) // 2]])]


def _inputs_of(slots: Slots) -> dict[str, np.ndarray]:
    names = [name for name, axes in SLOT_AXES.items() if axes and name != "waiting"]
    return {name: getattr(slots, name)[0] for name in names if getattr(slots, name) is not None}


def _varying_axes(axes: tuple[str, ...]) -> dict[int, str]:
    return {place: axis for place, axis in enumerate(axes) if axis in ("rows", "limits")}


def _played(session: Any, slots: Slots) -> np.ndarray:
    inputs = _inputs_of(slots)
    return session.run(None, {each.name: inputs[each.name] for each in session.get_inputs()})[0]
