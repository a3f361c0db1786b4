"""A training run: iterate, validate, keep the best, and save all after each step.

An iteration depends only on the saved state, the seed and its own number, so a resumed run reaches
the same weights as an unbroken one.
"""

import hashlib
import json
import pkgutil
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from agents.checkpoints import policy_file
from agents.runs.console import progress_bar
from agents.runs.files import write_atomically
from agents.runs.inputs import changed_file, hashed, scenario_inputs, source_files
from agents.training.config import TrainConfig
from agents.training.learner import Learner
from agents.training.monitor import Monitor
from agents.training.ranks import Ranks
from agents.training.state import Progress, load_state
from agents.training.worlds import draw_worlds
from leo_env import InputError


def train(config: TrainConfig, folder: Path, command: str, stopping: Callable[[], bool]) -> None:
    """Train into `folder`, carrying on from its state if it has one. Only rank 0 writes."""
    ranks = Ranks(config.device)
    leader = ranks.rank == 0
    folder = ranks.gather(folder)[0]
    torch.set_num_threads(1)  # the tensors are small, and the simulator's threads need the cores
    torch.manual_seed(config.seed)
    learner = pkgutil.resolve_name(config.agent.learner)(config, ranks)
    saved = load_state(folder, learner)
    if saved is None and config.init:
        learner.start_from(policy_file(config.init))
    progress = saved or Progress()
    inputs = scenario_inputs(config.scenario)
    inputs |= hashed(source_files(filter(None, [config.agent.name.rpartition(".")[0]])))
    if path := changed_file(progress.inputs, inputs):
        raise InputError(
            f"{path} has changed since the run in {folder} began: "
            "start a new run, from this one's weights with init="
        )
    progress.inputs = inputs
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
                best = f"training, best {progress.best_latency_ms:.2f} {progress.unit}"
                bar.update(task, completed=progress.iteration, description=best)
            if ranks.count > 1:
                _compare_ranks(ranks, learner, log, folder)
    if monitor:
        monitor.close()
    ranks.close()


def _iterate(config: TrainConfig, learner: Learner, ranks: Ranks, done: int) -> dict[str, float]:
    rng = np.random.default_rng([config.seed, done, ranks.rank])
    start_s = time.perf_counter()
    log = learner.iterate(draw_worlds(config, rng), rng, done / config.iterations)
    log["slots_per_s"] = log.pop("slots") * ranks.count / (time.perf_counter() - start_s)
    return log


def _compare_ranks(ranks: Ranks, learner: Learner, log: dict[str, float], folder: Path) -> None:
    """Record hashes and latencies, to show that the processes differ in worlds but not weights."""
    weights = torch.cat(
        [p.detach().ravel() for m in learner.modules.values() for p in m.parameters()]
    )
    digest = hashlib.sha256(weights.cpu().numpy().tobytes()).hexdigest()
    measured = {key: value for key, value in log.items() if "latency" in key or "reward" in key}
    reports = ranks.gather({"weights_sha256": digest, **measured})
    if ranks.rank == 0:
        write_atomically(folder / "ranks.json", json.dumps(reports, indent=1))
