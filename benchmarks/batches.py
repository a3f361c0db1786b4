"""Batches of slots against one slot at a time, and the time that `graph_slot` takes."""

import runpy
import tempfile
import time
import tracemalloc
from typing import Any

import numpy as np
import torch
from torch import nn

import agents
from benchmarks.timing import HEADINGS, dearer, faster, larger, seconds_each
from experiments.publish import ROOT, publish
from leo_env import ScheduleEnv, ScheduleVectorEnv, Slot, Slots

_SCENARIO, _SLOTS, _WORLDS = "paper", 500, 64
_FIELDS = [name for name in dir(Slot) if name[0] != "_" and not callable(getattr(Slot, name))]


class _Network(nn.Module):
    """Small, with fixed weights. It favours short bursts, so that the queues stay as is usual."""

    def __init__(self) -> None:
        super().__init__()
        torch.manual_seed(0)
        self.embed, self.out = nn.Linear(3, 32), nn.Linear(32, 1)
        self.rounds = nn.ModuleList(nn.Linear(64, 32) for _ in range(3))
        self.double()  # or the twins' rounding could change who is served

    @torch.no_grad()
    def watts(self, slot: Any, waiting: np.ndarray) -> np.ndarray:
        """For a `Slot` or for `Slots`. A row that a shorter burst would drown gets none."""
        size = slot.burst_bits / (slot.channels * slot.channel_hz * slot.slot_s)
        snr = slot.cap_w * (slot.gain / slot.noise_w).mean(-1)
        coupling = torch.from_numpy(slot.coupling)
        state = self.embed(torch.from_numpy(np.log1p(np.stack([size, snr, slot.bursts], -1))))
        for layer in self.rounds:
            state = state + layer(torch.cat([state, coupling @ state], -1)).tanh()
        share = 0.9 + 0.1 * self.out(state)[..., 0].tanh().numpy()
        order = size * (1 + 1e-6 * slot.terminal)
        is_drowned = ((slot.coupling > 0.2) & (order[..., None, :] < order[..., None])).any(-1)
        share *= (waiting & ~is_drowned) / (1 + 0.1 * order)
        return slot.cap_w * share[..., None].repeat(slot.channels, -1)


class Plain(_Network):
    def schedule(self, slot: Slot) -> tuple[np.ndarray, np.ndarray]:
        power_w = self.watts(slot, np.ones(len(slot), bool))
        strongest = np.argsort(-power_w.sum(1), kind="stable")[: slot.beams]
        rows = np.sort(strongest[power_w[strongest].any(1)])
        return rows, power_w[rows]


class Batched(_Network):
    def schedule_batch(self, slots: Slots) -> np.ndarray:
        return self.watts(slots, slots.waiting)


class _Stepping:
    """Each call plays an episode in every world, reads every field, and serves the first rows."""

    def __init__(self, worlds: int, slots: int = _SLOTS) -> None:
        self._worlds, self._slots = ScheduleVectorEnv(_SCENARIO, worlds, {"slots": slots}), slots

    def __call__(self) -> int:
        slots = self._worlds.reset(seed=0)[0]
        for _ in range(self._slots):
            for name in _FIELDS:
                getattr(slots, name)
            power_w = np.zeros(slots.gain.shape)
            power_w[:, : slots.beams] = 0.05 * slots.waiting[:, : slots.beams, None]
            slots = self._worlds.step(power_w)[0]
        return self._slots * self._worlds.num_envs


class _Looping:
    def __init__(self, worlds: int) -> None:
        self._worlds = [ScheduleEnv(_SCENARIO, {"slots": _SLOTS}) for _ in range(worlds)]

    def __call__(self) -> int:
        for seed, world in enumerate(self._worlds):
            slot: Any = world.reset(seed=seed)[0]
            for _ in range(_SLOTS):
                for name in _FIELDS:
                    getattr(slot, name)
                served = min(len(slot), slot.beams)
                slot = world.step((np.arange(served), np.full((served, slot.channels), 0.05)))[0]
        return _SLOTS * len(self._worlds)


def _peak_mb(worlds: int) -> float:
    """Of all that making and playing the worlds allocates."""
    tracemalloc.start()
    _Stepping(worlds, slots=100)()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def _scored(policy: Any) -> tuple[float, list[float]]:
    """The seconds that the suite takes in one process, and the measure on each task."""
    start_s = time.perf_counter()
    rows = agents.score(policy)
    return time.perf_counter() - start_s, [row["value"] for row in rows]


def batches() -> None:
    few, many = _WORLDS, 10 * _WORLDS
    s = seconds_each(loop=_Looping(few), few=_Stepping(few), many=_Stepping(many))
    rows = [
        faster(f"a slot in {few} worlds", s["few"], "a loop over `ScheduleEnv`", s["loop"]),
        dearer(f"a step of {many} worlds", many * s["many"], f"of {few}", few * s["few"]),
        larger(f"{many} worlds", _peak_mb(many), str(few), _peak_mb(few)),
    ]
    publish("batches", [HEADINGS, *rows])


def batched_suite() -> None:
    for policy in (Plain(), Batched()):  # so that the kernels are loaded
        agents.evaluate(policy, "regional_peak", 1, overrides={"slots": 2}, constellation=True)
    (plain_s, plain), (batched_s, batched) = _scored(Plain()), _scored(Batched())
    difference = np.abs(np.divide(batched, plain) - 1).max()
    rows = [
        dearer("the suite, by `schedule_batch`", batched_s, "by `schedule`", plain_s),
        ["its measure on each task", "", "by `schedule`", f"at most {difference:.0e} apart"],
    ]
    publish("batched suite", [HEADINGS, *rows])


def one_slot() -> None:
    """`graph_slot` on the slots of `hotspots` that it meets itself, as it would decide on board."""
    torch.set_num_threads(1)
    agent, env, slots = agents.load_agent("graph_slot"), ScheduleVectorEnv("hotspots"), []
    batch = env.reset(seed=0)[0]
    for _ in range(200):
        batch = env.step(agent.schedule_batch(batch))[0]
        slots += [batch] * bool(batch.waiting.any())
    with tempfile.TemporaryDirectory() as folder:
        agents.export("graph_slot", path := f"{folder}/graph_slot.onnx")
        player = runpy.run_path(str(ROOT / "examples/onnx_player.py"))["OnnxScheduler"](path)
    inputs = [{name: getattr(each, name)[0] for name in player.names} for each in slots]
    batches = [Slots.of(slots[first : first + _WORLDS]) for first in range(0, len(slots), _WORLDS)]
    s = seconds_each(
        onnx=lambda: len([player.session.run(None, each) for each in inputs]),
        alone=lambda: len([agent.schedule_batch(each) for each in slots]),
        batched=lambda: sum(len(agent.schedule_batch(each)) for each in batches),
    )
    rows = [
        dearer("one slot of `hotspots` as ONNX", s["onnx"], "in PyTorch", s["alone"]),
        dearer(f"its share of a batch of {_WORLDS} in PyTorch", s["batched"], "alone", s["alone"]),
    ]
    publish("one slot", [HEADINGS, *rows])
