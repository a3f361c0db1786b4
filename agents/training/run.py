"""A training run: iterate, validate, keep the best, and save all after each step.

An iteration depends only on the saved state, the seed and its own number, so a resumed run reaches
the same weights as an unbroken one.
"""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.policies import policy_file
from agents.runs.console import progress_bar
from agents.runs.files import write_atomically
from agents.training.attach import AttachLearner
from agents.training.attach_mix import draw_attach_world, under_another_sky
from agents.training.compiled import Learner
from agents.training.config import Attach, Neural, Ppo, TrainConfig, shortened
from agents.training.monitor import Monitor
from agents.training.paper import NeuralLearner
from agents.training.ppo import PpoLearner
from agents.training.ranks import Ranks
from agents.training.state import Progress, load_state
from agents.training.worlds import draw_mix
from leo_env import InputError, Scenario


def train(config: TrainConfig, folder: Path, command: str, stopping: Callable[[], bool]) -> None:
    """Train into `folder`, carrying on from its state if it has one. Only rank 0 writes."""
    ranks = Ranks(config.device)
    leader = ranks.rank == 0
    folder = ranks.gather(folder)[0]
    torch.set_num_threads(1)  # the tensors are small, and the simulator's threads need the cores
    torch.manual_seed(config.seed)
    learner = _make_learner(config, ranks)
    saved = load_state(folder, learner)
    if saved is None and config.init:
        learner.start_from(policy_file(config.init))
    progress = saved or Progress()
    if progress.commands[-1:] != [command]:
        progress.commands.append(command)
    ranks.gather(None)  # all have read the state before it changes

    with progress_bar(visible=leader) as bar:
        task = bar.add_task("training", total=config.iterations, completed=progress.iteration)
        # The baselines and the first validation take a while, so the task is shown before them.
        monitor = Monitor(config, folder, progress, resumed=saved is not None) if leader else None
        if monitor and saved is None:
            monitor.record(learner, {})
        while progress.iteration < config.iterations and not any(ranks.gather(stopping())):
            log = _iterate(config, learner, ranks, progress.iteration)
            progress.iteration += 1
            if monitor:
                monitor.record(learner, log)
                best = f"training, best {progress.best_latency_ms:.2f} ms"
                bar.update(task, completed=progress.iteration, description=best)
            if ranks.count > 1:
                _compare_ranks(ranks, learner, log, folder)
    if monitor:
        monitor.close()
    ranks.close()


def _iterate(config: TrainConfig, learner: Any, ranks: Ranks, done: int) -> dict[str, float]:
    rng = np.random.default_rng([config.seed, done, ranks.rank])
    start_s = time.perf_counter()
    scenarios = [shortened(scenario, config.agent.slots) for scenario in _draw_worlds(config, rng)]
    log = learner.iterate(scenarios, rng, done / config.iterations)
    log["slots_per_s"] = log.pop("slots") * ranks.count / (time.perf_counter() - start_s)
    return log


def _draw_worlds(config: TrainConfig, rng: np.random.Generator) -> list[Scenario]:
    worlds = config.agent.worlds
    if isinstance(config.agent, Attach):
        drawn = (draw_attach_world(rng) if config.mix else config.scenario for _ in range(worlds))
        return [under_another_sky(scenario, rng) for scenario in drawn]
    return draw_mix(rng, worlds, config.cell_share) if config.mix else [config.scenario] * worlds


def _make_learner(config: TrainConfig, ranks: Ranks) -> Any:
    if isinstance(config.agent, Attach):
        return AttachLearner(config.agent, ranks.device, ranks.average_gradients)
    if isinstance(config.agent, Neural):
        return NeuralLearner(config.agent, config.scenario, ranks.device, ranks.average_gradients)
    if not isinstance(config.agent, Ppo):
        return Learner(config.agent, ranks.device, ranks.average_gradients)
    if ranks.count > 1:
        raise InputError("agent=ppo trains in one process, not under torchrun")
    return PpoLearner(config.agent, shortened(config.scenario, config.agent.slots), ranks.device)


def _compare_ranks(ranks: Ranks, learner: Any, log: dict[str, float], folder: Path) -> None:
    """Record hashes and latencies, to show that the processes differ in worlds but not weights."""
    weights = torch.cat(
        [p.detach().ravel() for m in learner.modules.values() for p in m.parameters()]
    )
    digest = hashlib.sha256(weights.cpu().numpy().tobytes()).hexdigest()
    measured = {key: value for key, value in log.items() if "latency" in key or "reward" in key}
    reports = ranks.gather({"weights_sha256": digest, **measured})
    if ranks.rank == 0:
        write_atomically(folder / "ranks.json", json.dumps(reports, indent=1))
