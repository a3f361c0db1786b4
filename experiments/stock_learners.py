"""Stable-Baselines3 on each environment: `python -m experiments.stock_learners [section]`.

A run whose files under outputs/experiments/stock are already there is not repeated.
"""

import json
import runpy
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import agents
from agents.reporting.style import Chart, add_legend, journal_style, new_axes, styles_of
from agents.runs.worker import one_torch_thread
from agents.sb3 import Sb3Agent
from agents.suite.for_training import FIRST_TRAINING_SEED
from experiments.measure import RUNS
from experiments.publish import FIGURES, ROOT, publish, run_sections
from leo_env import Scenario, load_scenario

_SEEDS = 0, 100, 200  # far apart, because a run's 16 worlds take the seeds that follow its own
_CURVE_SEED, _CURVE_EPISODES, _CURVE_POINTS = 1_500_000, 4, 4
_SLOT = "LeoDownlinkSlot-v1"
_HOPPING_RECIPE = runpy.run_path(str(ROOT / "examples/beam_hopping.py"))
_SLOT_RECIPE = runpy.run_path(str(ROOT / "examples/slot_powers.py"))


class Training(NamedTuple):
    label: str
    make_model: Callable[..., Any]  # it takes `seed`
    steps: int


class Run(NamedTuple):
    file: Path
    curve: list[list[float]]  # pairs of steps and milliseconds
    training_s: float  # of one core, without the curve's episodes


class World(NamedTuple):
    scenario: Scenario
    episodes: int = 32
    attaches: bool = False

    def mean_ms(self, policy: Any, for_curve: bool = False) -> float:
        seeds = (_CURVE_EPISODES, _CURVE_SEED) if for_curve else (self.episodes, 0)
        if self.attaches:
            flown: dict[str, Any] = {"constellation": True, "attachments": policy}
            rows = agents.evaluate("shortest_first", self.scenario, *seeds, **flown)
            return fmean(row["delay_ms"] for row in rows)
        return fmean(
            row["mean_latency_ms"] for row in agents.evaluate(policy, self.scenario, *seeds)
        )


class RandomActions:
    """Takes any allowed action of an environment with equal chance."""

    def __init__(self, env_id: str, scenario: Scenario) -> None:
        self.env_id, self._space = env_id, gym.make(env_id, scenario=scenario).action_space

    def reset(self, seed: int) -> None:
        self._space.seed(seed)

    def act(self, observation: Any) -> Any:
        if isinstance(observation, dict):
            return self._space.sample(observation["action_mask"].astype(np.int8))
        return self._space.sample()


class EvenShare:
    env_id = _SLOT

    def __init__(self, scenario: Scenario) -> None:
        self._action = np.zeros(scenario.beams * scenario.channels)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self._action


def _run(stem: str, training: Training, world: World, seed: int) -> Run:
    file = RUNS / "stock" / f"{stem}_{seed}.zip"
    notes = file.with_suffix(".json")
    if not notes.exists():
        model, curve, measuring_s = training.make_model(seed=seed), list[list[float]](), 0.0
        model.env_options = {}

        def add_point() -> None:
            nonlocal measuring_s
            start_s = time.process_time()
            curve.append([model.num_timesteps, world.mean_ms(Sb3Agent(model), for_curve=True)])
            measuring_s += time.process_time() - start_s

        def on_step(*_: Any) -> bool:
            is_due = model.num_timesteps >= len(curve) * training.steps / _CURVE_POINTS
            if is_due and len(curve) < _CURVE_POINTS:
                add_point()
            return True

        start_s = time.process_time()
        model.learn(training.steps, on_step)
        add_point()
        training_s = time.process_time() - start_s - measuring_s
        file.parent.mkdir(parents=True, exist_ok=True)
        model.save(file)
        notes.write_text(json.dumps({"curve": curve, "training_s": training_s}), encoding="utf-8")
    return Run(file, **json.loads(notes.read_bytes()))


def _runs(stem: str, training: Training, world: World) -> list[Run]:
    return [_run(stem, training, world, seed) for seed in _SEEDS]


def _row(training: Training, runs: list[Run], measure: Callable[[Path], float]) -> list[str]:
    effort = f"{training.steps:,} steps, {fmean(run.training_s for run in runs):.0f} s"
    return [f"{training.label} ({effort})", ", ".join(f"{measure(r.file):.1f}" for r in runs)]


@journal_style()
def _draw(
    stem: str, world: World, runs: Mapping[str, list[Run]], others: Mapping[str, Any]
) -> None:
    measure = "mean delay, ms" if world.attaches else "mean latency, ms"
    axes = new_axes(1.7, xlabel="thousands of steps", ylabel=measure)
    styles, lines, data = styles_of([*runs, *others]), {}, list[dict[str, Any]]()
    for label, own in runs.items():
        for seed, run in zip(_SEEDS, own, strict=True):
            steps, values_ms = np.transpose(run.curve)
            (lines[label],) = axes.plot(steps / 1e3, values_ms, **styles[label] | {"markersize": 3})
            data += [{"policy": label, "seed": seed, "steps": n, "ms": ms} for n, ms in run.curve]
    for label, policy in others.items():
        value_ms = world.mean_ms(policy, for_curve=True)
        lines[label] = axes.axhline(value_ms, **styles[label] | {"marker": ""})
        data.append({"policy": label, "seed": "", "steps": "", "ms": value_ms})
    axes.set_ylim(0, 1.1 * max(row["ms"] for row in data))
    add_legend(axes.figure, lines)
    Chart(f"stock_{stem}", measure, axes.figure, data).save(FIGURES, ("png",))


def _compare(stem: str, training: Training, world: World, others: Mapping[str, Any]) -> None:
    runs = _runs(stem, training, world)
    rows = [_row(training, runs, world.mean_ms)]
    for label, policy in others.items():
        rows.append([f"`{label}`" if label == policy else label, f"{world.mean_ms(policy):.1f}"])
    measure = "delay, ms" if world.attaches else "latency, ms"
    publish(f"stock {stem}", [[f"on `{world.scenario.name}`", measure], *rows])
    _draw(stem, world, {training.label: runs}, others)


def _with_defaults(seed: int) -> PPO:
    return PPO("MlpPolicy", gym.make("LeoHopping-v1", first_seed=FIRST_TRAINING_SEED), seed=seed)


def _maskable(env_id: str, scenario: Scenario, seed: int) -> MaskablePPO:
    """Each decision is rewarded at once, so nothing that follows it need count."""
    options: dict[str, Any] = {"reward": "per_edge", "first_seed": FIRST_TRAINING_SEED}
    envs = make_vec_env(lambda: gym.make(env_id, scenario=scenario, **options), 16)
    settings: dict[str, Any] = {"n_steps": 32, "batch_size": 256, "n_epochs": 4, "gamma": 0}
    return MaskablePPO("MultiInputPolicy", envs, 1e-3, seed=seed, **settings)


def _score(policy: Any) -> float:
    return agents.score(policy, tasks=["cells_19"])[0]["score"]


def hopping() -> None:
    world, rows, runs = World(load_scenario("cells_19")), [], {}
    for stem, training in {
        "hopping": Training(
            "PPO, the recipe", _HOPPING_RECIPE["make_model"], _HOPPING_RECIPE["STEPS"]
        ),
        "hopping_defaults": Training("PPO, all defaults", _with_defaults, 200_000),
    }.items():
        runs[training.label] = _runs(stem, training, world)
        rows.append(_row(training, runs[training.label], _score))
    others = "random_hopping", "longest_queue"
    rows += [[f"`{name}`", f"{_score(name):.1f}"] for name in (*others, "local_search_tuned")]
    publish("stock hopping", [["on `cells_19`", "score"], *rows])
    _draw("hopping", world, runs, {name: name for name in others})


def _powers(stem: str, world: World, steps: int) -> None:
    scenario = world.scenario
    others = {
        "random": RandomActions(_SLOT, scenario),
        "action 0": EvenShare(scenario),
        "greedy": "greedy",
        "local_search": "local_search",
    }
    training = Training("PPO", partial(_SLOT_RECIPE["make_model"], scenario.name), steps)
    _compare(stem, training, world, others)


def slot() -> None:
    _powers("slot", World(load_scenario("small_metro")), _SLOT_RECIPE["STEPS"])


def hotspots() -> None:
    _powers("hotspots", World(load_scenario("hotspots"), episodes=8), 50_000)


def _decisions(stem: str, env_id: str, world: World, steps: int, scripted: str) -> None:
    training = Training("MaskablePPO", partial(_maskable, env_id, world.scenario), steps)
    others = {"random": RandomActions(env_id, world.scenario), scripted: scripted}
    _compare(stem, training, world, others)


def downlink() -> None:
    _decisions("downlink", "LeoDownlink-v0", World(load_scenario("tiny")), 40_000, "local_search")


def joint() -> None:
    _decisions("joint", "LeoDownlinkJoint-v0", World(load_scenario("tiny")), 40_000, "local_search")


def attach() -> None:
    smaller = {"slots": 100, "terminals.count": 60, "traffic.load_gbps": 20}
    world = World(load_scenario("regional_peak", smaller), episodes=8, attaches=True)
    _decisions("attach", "LeoAttach-v0", world, 6000, "balanced")


if __name__ == "__main__":
    with one_torch_thread():
        run_sections([hopping, slot, hotspots, downlink, joint, attach], sys.argv[1:])
