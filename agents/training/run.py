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
from typing import Any

import numpy as np

from agents.checkpoints import policy_file
from agents.methods.tensors import as_array, precision_of
from agents.runs.classes import look_in_current_folder
from agents.runs.console import progress_bar
from agents.runs.files import write_atomically
from agents.runs.generators import seed_generators, seeded
from agents.runs.progress import Progress
from agents.runs.record import Record, own_sources, scenario_files, scenario_record
from agents.runs.sources import files_read_by, hashed, hashed_as_loaded
from agents.runs.worker import one_torch_thread
from agents.training.config import TrainConfig
from agents.training.learner import Learner
from agents.training.monitor import Monitor
from agents.training.points import Point
from agents.training.ranks import Ranks
from agents.training.state import load_state
from leo_env import InputError
from leo_env.fast import link_of, with_link


def train(
    config: TrainConfig, folder: Path, command: str, stopping: Callable[[], bool], start: Any = None
) -> None:
    """Train into `folder`, carrying on from its state if it has one. Only rank 0 writes.

    `start` is a user's module whose weights a new run begins with.
    """
    look_in_current_folder()
    sources, ranks = own_sources(config.agent.name), Ranks(config.device)
    with (
        one_torch_thread(),
        seeded(config.seed, ranks.device),
        precision_of(config.agent.name),
        files_read_by(set(sources.values())) as read,
    ):
        folder = ranks.gather(folder)[0]
        learner_class = pkgutil.resolve_name(config.agent.learner_name())
        seed_generators(config.seed, ranks.device)  # an import may have drawn from them
        learner = learner_class(config, ranks)
        saved = load_state(folder, learner)
        if saved is None and (config.init or start is not None):
            learner.start_from(policy_file(config.init) if config.init else start)
        progress, record = saved or Progress(), scenario_record(config.scenario)
        record.files |= hashed_as_loaded(sources)
        _refuse_change(record.changed_since(Record(files=progress.inputs, folder=None)), folder)
        record.files = progress.inputs | record.files
        if progress.commands[-1:] != [command]:
            progress.commands.append(command)
        ranks.gather(None)  # all have read the state before it changes

        def check_files() -> None:
            now = read | hashed(scenario_files(config.scenario)).items()
            _refuse_change(record.note(now), folder)
            progress.inputs = record.files

        with progress_bar(visible=ranks.rank == 0) as bar:
            task = bar.add_task("training", total=config.iterations, completed=progress.iteration)
            # The baselines and the first validation take a while, so the task is shown before them.
            monitor = Monitor(config, folder, progress, bool(saved)) if ranks.rank == 0 else None
            check_files()
            if monitor and saved is None:
                monitor.end_iteration(learner)
            while progress.iteration < config.iterations and not any(ranks.gather(stopping())):
                measured = _iterate(config, learner, ranks, progress.iteration, monitor)
                check_files()
                progress.iteration += 1
                if monitor:
                    monitor.end_iteration(learner)
                    best = f"training, best {progress.best:.2f} {progress.unit}"
                    bar.update(task, completed=progress.iteration, description=best)
                if ranks.count > 1:
                    _compare_ranks(ranks, learner, measured, folder)
    if monitor:
        monitor.close()
    ranks.close()


def _refuse_change(path: str | None, folder: Path) -> None:
    if path:
        raise InputError(
            f"{path} has changed since the run in {folder} began: "
            "start a new run, from this one's weights with init="
        )


def _iterate(
    config: TrainConfig, learner: Learner, ranks: Ranks, done: int, monitor: Monitor | None
) -> dict[str, float]:
    """Returns the last value of each thing that was logged."""
    rng = np.random.default_rng([config.seed, done, ranks.rank])
    start_s, slots, last = time.perf_counter(), 0, dict[str, float]()
    worlds = [with_link(each, link_of(config.scenario)) for each in learner.draw_worlds(rng, done)]
    for point in learner.iterate(worlds, rng, done / config.iterations):
        slots += point.slots * ranks.count
        values = point.values | {"learning_rate": learner.learning_rate}
        last |= values
        if monitor:
            monitor.log(Point(point.slots * ranks.count, values))
    if monitor:
        monitor.log(Point(0, {"slots_per_s": slots / (time.perf_counter() - start_s)}))
    return last


def _compare_ranks(ranks: Ranks, learner: Learner, log: dict[str, float], folder: Path) -> None:
    """Record hashes and latencies, to show that the processes differ in worlds but not weights."""
    weights = (each for module in learner.modules.values() for each in module.parameters())
    digest = hashlib.sha256(b"".join(as_array(each).tobytes() for each in weights)).hexdigest()
    measured = {key: value for key, value in log.items() if "latency" in key or "reward" in key}
    reports = ranks.gather({"weights_sha256": digest, **measured})
    if ranks.rank == 0:
        write_atomically(folder / "ranks.json", json.dumps(reports, indent=1))
