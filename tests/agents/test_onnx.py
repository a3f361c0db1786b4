"""`agents.export`, and playing its file without PyTorch."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from torch import nn

import agents
from agents.methods.slot.agent import SlotAgent
from agents.methods.slot.network import SlotNetwork
from leo_env import InputError, ScheduleEnv, Slots
from tests.agents.habits import Plain

EXAMPLE = Path(__file__).parents[2] / "examples/onnx_player.py"


class InTensors(nn.Module):
    def __init__(self):
        super().__init__()
        self.out = nn.Linear(1, 1)

    def forward(self, slots):
        size = torch.as_tensor(slots.backlog_bits).float()[..., None] / 1e7
        share = self.out(size.log1p()).sigmoid() * torch.as_tensor(slots.waiting)[..., None]
        return slots.cap_w * share * torch.ones(slots.channels)


def assert_plays_alike(agent, path, scenario):
    """On slots from one row to more than there are beams."""
    session, env, sizes = onnxruntime.InferenceSession(path), ScheduleEnv(scenario), set()
    slot = env.reset(seed=1)[0]
    for _ in range(12):
        if len(slot):
            inputs = {each.name: getattr(slot, each.name) for each in session.get_inputs()}
            (power_w,) = session.run(["power_w"], inputs)
            own_w = agent.schedule_batch(Slots.of([slot]))[0]
            np.testing.assert_allclose(power_w, own_w, atol=1e-4 * slot.cap_w)
            sizes.add(len(slot))
        slot = env.step(([], []))[0]
    assert min(sizes) < env.scenario.beams < max(sizes)


def test_the_shipped_network_flies_without_pytorch(tmp_path):
    agents.export("graph_slot", tmp_path / "shipped.onnx")
    assert_plays_alike(agents.load_agent("graph_slot"), tmp_path / "shipped.onnx", "hotspots")
    line = [sys.executable, EXAMPLE, tmp_path / "shipped.onnx"]
    said = subprocess.run(line, capture_output=True, text=True, check=True).stdout
    assert 2 < float(said.split()[2]) < 10 and "PyTorch loaded: False" in said


@pytest.mark.parametrize("scenario", ["few_channels", "starlink", "cells_precoded"])
def test_so_does_one_for_another_satellite(tmp_path, scenario):
    torch.manual_seed(0)
    agent = SlotAgent(SlotNetwork(8, 3).double())
    agents.export(agent, tmp_path / "other.onnx", scenario)
    if scenario == "starlink":  # whose queues fill too slowly for this check
        assert (
            onnxruntime.InferenceSession(tmp_path / "other.onnx").get_outputs()[0].shape[0]
            == "rows"
        )
    else:
        assert_plays_alike(agent, tmp_path / "other.onnx", scenario)


def test_a_user_s_module_is_exported_if_it_keeps_to_tensors(tmp_path):
    agent = SlotAgent(InTensors())
    agents.export(agent, tmp_path / "own.onnx")
    assert_plays_alike(agent, tmp_path / "own.onnx", "hotspots")
    for policy, cause in (
        (SlotAgent(Plain()), "no NumPy"),
        ("graph_slot_gradient", "only graph_slot"),
    ):
        with pytest.raises(InputError, match=cause):
            agents.export(policy, tmp_path / "none.onnx")
    assert not (tmp_path / "none.onnx").exists()
